#include "config/reader.h"

#include "base/spelling.h"
#include "config/field.h"

#include <stdio.h>

#define MEMBER_LIMIT 32

struct full_name join_name(const char *group, struct slice name)
{
    struct full_name full;

    snprintf(full.text, sizeof full.text, "%.79s%s%.*s", group, group[0] != '\0' ? "." : "",
             SLICE_PRINT(slice_first(name, 79)));
    return full;
}

/* NOLINTBEGIN(misc-no-recursion): these go only as deep as the table nests. */

/* Looks for a setting that was written in the wrong group, the shallowest first. */
static bool find_elsewhere(const struct table *table, const char *group, struct slice name,
                           struct full_name *found)
{
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        if (slice_equals(name, slice_from(row->name))) {
            *found = join_name(group, name);
            return true;
        }
    }
    for (const struct setting *row = table->rows; row->name != NULL; row++)
        if (row->shape == SHAPE_GROUP &&
            find_elsewhere(row->members, join_name(group, slice_from(row->name)).text, name, found))
            return true;
    return false;
}

const struct setting *find_setting(const struct table *table, const char *group, struct slice name,
                                   struct failure *failure)
{
    const char *names[MEMBER_LIMIT] = {0};
    size_t count = 0;

    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        if (slice_equals(name, slice_from(row->name)))
            return row;
        ENSURE(count < MEMBER_LIMIT);
        names[count++] = row->name;
    }

    const char *nearest = nearest_spelling(name, names, count);
    struct full_name meant;
    if (nearest != NULL)
        fail(failure, "unknown setting; did you mean %s?",
             join_name(group, slice_from(nearest)).text);
    else if (table->record_size == 0 && find_elsewhere(&settings_table, "", name, &meant))
        fail(failure, "unknown setting; did you mean %s?", meant.text);
    else
        for (size_t index = 0; index < count; index++)
            fail(failure, "%s%s %s",
                 index > 0 ? failure->message : "unknown setting; expected one of",
                 index > 0 ? "," : "", names[index]);
    return NULL;
}

bool reader_blame(const struct reader *reader, const config_setting_t *node, const char *name)
{
    struct failure *failure = reader->failure;

    if (reader->file == NULL)
        return fail(failure, SET_BLAME "%s: %s", name, failure->message);
    return fail(failure, "%s:%u: %s: %s", reader->file, config_setting_source_line(node), name,
                failure->message);
}

static bool refuse_type(const struct reader *reader, const config_setting_t *node, const char *name,
                        const char *expected)
{
    static const char *const found[] = {
        [CONFIG_TYPE_GROUP] = "a group",   [CONFIG_TYPE_INT64] = "a number",
        [CONFIG_TYPE_STRING] = "a string", [CONFIG_TYPE_BOOL] = "true or false",
        [CONFIG_TYPE_LIST] = "a list",
    };

    fail(reader->failure, "expected %s, and found %s", expected, found[config_setting_type(node)]);
    return reader_blame(reader, node, name);
}

static const char *describe_literal(const struct value_type *type)
{
    if (type->literals & LITERAL_STRING)
        return "a string in double quotes";
    return type->literals & LITERAL_NUMBER ? "a number without quotes"
                                           : "true or false without quotes";
}

static bool read_value(const struct reader *reader, const struct setting *setting, const char *name,
                       const config_setting_t *node, void *owner)
{
    unsigned accepted = setting->type->literals;
    int type = config_setting_type(node);
    char digits[24];
    const char *text = digits;

    if (type == CONFIG_TYPE_STRING && (accepted & LITERAL_STRING))
        text = config_setting_get_string(node);
    else if (type == CONFIG_TYPE_BOOL && (accepted & LITERAL_BOOLEAN))
        text = config_setting_get_bool(node) ? "true" : "false";
    else if (type == CONFIG_TYPE_INT64 && (accepted & LITERAL_NUMBER))
        snprintf(digits, sizeof digits, "%lld", config_setting_get_int64(node));
    else
        return refuse_type(reader, node, name, describe_literal(setting->type));

    struct value_input input = {setting, slice_from(text), reader->directory};
    return field_add(&input, owner, reader->failure) || reader_blame(reader, node, name);
}

static bool read_record(const struct reader *reader, const struct setting *setting,
                        const char *name, const config_setting_t *node, void *owner)
{
    const struct table *table = setting->members;
    void *record = field_add_record(setting, owner);

    if (!read_members(reader, table, name, node, record))
        return false;
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        if (row->required && config_setting_get_member(node, row->name) == NULL) {
            fail(reader->failure, "%s is missing", row->name);
            return reader_blame(reader, node, name);
        }
    }
    return table->finish == NULL ||
           table->finish(record, field_count(setting, owner), reader->failure) ||
           reader_blame(reader, node, name);
}

/* A list of one item may be written without its brackets. */
static bool read_items(const struct reader *reader, const struct setting *setting, const char *name,
                       const config_setting_t *node, void *owner)
{
    bool is_list = setting->shape != SHAPE_SINGLE && config_setting_is_list(node);
    unsigned count = is_list ? (unsigned)config_setting_length(node) : 1;

    if (count == 0 && setting->never_empty) {
        fail(reader->failure, "the list is empty; fill it or leave it out");
        return reader_blame(reader, node, name);
    }
    for (unsigned index = 0; index < count; index++) {
        const config_setting_t *item = is_list ? config_setting_get_elem(node, index) : node;
        if (setting->shape == SHAPE_RECORDS ? !read_record(reader, setting, name, item, owner)
                                            : !read_value(reader, setting, name, item, owner))
            return false;
    }
    return true;
}

bool read_setting(const struct reader *reader, const struct setting *setting, const char *name,
                  const config_setting_t *node, void *owner)
{
    if (setting->shape == SHAPE_INCLUDE)
        return true; /* the loader follows these once the file's own settings are in */
    if (setting->shape == SHAPE_GROUP)
        return read_members(reader, setting->members, name, node, owner);
    if (setting->shape != SHAPE_RECORDS || reader->file == NULL)
        field_clear(setting, owner);
    return read_items(reader, setting, name, node, owner);
}

bool read_members(const struct reader *reader, const struct table *table, const char *name,
                  const config_setting_t *group, void *owner)
{
    if (!config_setting_is_group(group))
        return refuse_type(reader, group, name, "a group in braces");
    for (unsigned index = 0; index < (unsigned)config_setting_length(group); index++) {
        const config_setting_t *node = config_setting_get_elem(group, index);
        struct slice member = slice_from(config_setting_name(node));
        struct full_name full = join_name(name, member);
        const struct setting *setting = find_setting(table, name, member, reader->failure);
        if (setting == NULL)
            return reader_blame(reader, node, full.text);
        if (!read_setting(reader, setting, full.text, node, owner))
            return false;
    }
    return true;
}

/* NOLINTEND(misc-no-recursion) */
