#include "config/print.h"

#include "config/field.h"
#include "config/reader.h"

#define INDENT 4

static void print_quoted(struct slice text, struct buffer *output)
{
    buffer_append(output, SLICE("\""));
    for (size_t index = 0; index < text.length; index++) {
        if (text.data[index] == '"' || text.data[index] == '\\')
            buffer_append(output, SLICE("\\"));
        buffer_append(output, (struct slice){text.data + index, 1});
    }
    buffer_append(output, SLICE("\""));
}

static void print_item(const struct setting *setting, const void *owner, size_t index,
                       struct buffer *output)
{
    unsigned literals = setting->type->literals;
    struct buffer text = {0};
    int64_t number;

    field_spell(setting, owner, index, &text);
    if ((literals & LITERAL_BOOLEAN) ||
        ((literals & LITERAL_NUMBER) && slice_to_number(buffer_slice(&text), &number)))
        buffer_append(output, buffer_slice(&text));
    else
        print_quoted(buffer_slice(&text), output);
    buffer_free(&text);
}

void print_value(const struct setting *setting, const void *owner, struct buffer *output)
{
    if (setting->shape == SHAPE_SINGLE) {
        print_item(setting, owner, 0, output);
        return;
    }
    buffer_append(output, SLICE("["));
    for (size_t index = 0; index < field_count(setting, owner); index++) {
        buffer_append(output, index > 0 ? SLICE(", ") : SLICE(""));
        print_item(setting, owner, index, output);
    }
    buffer_append(output, SLICE("]"));
}

/* A record takes one line, and shows only what is set. */
static void print_record(const struct table *table, const void *record, struct buffer *output)
{
    buffer_append(output, SLICE("{"));
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        if (field_count(row, record) == 0)
            continue;
        if (row->secret) {
            buffer_printf(output, " /* %s left out */", row->name);
            continue;
        }
        buffer_printf(output, " %s = ", row->name);
        print_value(row, record, output);
        buffer_append(output, SLICE(";"));
    }
    buffer_append(output, SLICE(" }"));
}

static void print_records(const struct setting *setting, const void *owner, int indent,
                          struct buffer *output)
{
    size_t count = field_count(setting, owner);

    buffer_append(output, SLICE("("));
    for (size_t index = 0; index < count; index++) {
        buffer_printf(output, "%s\n%*s", index > 0 ? "," : "", indent + INDENT, "");
        print_record(setting->members, field_record(setting, owner, index), output);
    }
    if (count > 0)
        buffer_printf(output, "\n%*s", indent, "");
    buffer_append(output, SLICE(")"));
}

static void print_setting(const struct setting *setting, const void *owner, int indent,
                          struct buffer *output)
{
    if (setting->shape == SHAPE_RECORDS)
        print_records(setting, owner, indent, output);
    else
        print_value(setting, owner, output);
}

/* NOLINTBEGIN(misc-no-recursion): these go only as deep as the table nests. */

static void print_members(const struct table *table, const void *owner, int indent,
                          struct buffer *output)
{
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        /* A choice that is not made has no spelling. */
        if (row->shape == SHAPE_INCLUDE ||
            (row->type == &choice_type && field_count(row, owner) == 0))
            continue;
        buffer_printf(output, "%*s%s = ", indent, "", row->name);
        if (row->shape == SHAPE_GROUP) {
            buffer_append(output, SLICE("{\n"));
            print_members(row->members, owner, indent + INDENT, output);
            buffer_printf(output, "%*s}", indent, "");
        } else {
            print_setting(row, owner, indent, output);
        }
        buffer_append(output, SLICE(";\n"));
    }
}

static bool differs(const struct setting *setting, const void *left, const void *right)
{
    struct buffer left_text = {0}, right_text = {0};

    print_setting(setting, left, 0, &left_text);
    print_setting(setting, right, 0, &right_text);
    bool same = slice_equals(buffer_slice(&left_text), buffer_slice(&right_text));
    buffer_free(&left_text);
    buffer_free(&right_text);
    return !same;
}

static void name_changes(const struct table *table, const char *group, const void *running,
                         const void *loaded, struct buffer *names)
{
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        struct full_name name = join_name(group, slice_from(row->name));
        if (row->shape == SHAPE_GROUP)
            name_changes(row->members, name.text, running, loaded, names);
        else if (row->needs_restart && differs(row, running, loaded))
            buffer_printf(names, "%s%s", buffer_length(names) > 0 ? ", " : "", name.text);
    }
}

/* NOLINTEND(misc-no-recursion) */

void settings_print(const struct settings *settings, struct buffer *output)
{
    print_members(&settings_table, settings, 0, output);
}

void settings_name_restart_changes(const struct settings *running, const struct settings *loaded,
                                   struct buffer *names)
{
    struct buffer changed = {0};

    name_changes(&settings_table, "", running, loaded, &changed);
    buffer_append(names, buffer_slice(&changed));
    buffer_free(&changed);
}
