#include "config/field.h"

#include "config/domains_file.h"

/* Every list has this layout, with a pointer of its own type. So it is copied, and never cast. */
struct any_list {
    char *items;
    size_t count;
};

#define ASSERT_LIST(type, items, count)                                                            \
    _Static_assert(offsetof(type, count) - offsetof(type, items) == sizeof(char *),                \
                   #count " must follow " #items)

ASSERT_LIST(struct settings, parents, parent_count);
ASSERT_LIST(struct cache_settings, rules, rule_count);
ASSERT_LIST(struct preset, rules, rule_count);
ASSERT_LIST(struct access_settings, rules, rule_count);
ASSERT_LIST(struct access_settings, rate_limits, rate_limit_count);
ASSERT_LIST(struct replacement_settings, partitions, partition_count);
ASSERT_LIST(struct partition_settings, types, type_count);

static void *field_of(const struct setting *setting, const void *owner)
{
    return (char *)owner + setting->offset;
}

static struct any_list list_of(const struct setting *setting, const void *owner)
{
    struct any_list list;

    memcpy(&list, field_of(setting, owner), sizeof list);
    return list;
}

static struct domain_set **domains_of(const struct setting *setting, const void *owner)
{
    return field_of(setting, owner);
}

static size_t item_size(const struct setting *setting)
{
    return setting->shape == SHAPE_RECORDS ? setting->members->record_size : setting->type->size;
}

static void *item_of(const struct setting *setting, const void *owner, size_t index)
{
    if (setting->shape == SHAPE_SINGLE)
        return field_of(setting, owner);
    return list_of(setting, owner).items + index * item_size(setting);
}

static void *append_item(const struct setting *setting, void *owner)
{
    struct any_list list = list_of(setting, owner);
    size_t size = item_size(setting);

    if ((list.count & (list.count - 1)) == 0) /* the room doubles at each power of two */
        list.items = reallocate(list.items, MAX(2 * list.count, 1), size);
    void *item = memset(list.items + list.count++ * size, 0, size);
    memcpy(field_of(setting, owner), &list, sizeof list);
    return item;
}

static void clear_value(const struct value_type *type, void *value)
{
    if (type->is_string)
        free(*(char **)value);
    else if (type->release != NULL)
        type->release(value);
    memset(value, 0, type->size);
    if (type == &duration_type)
        *(int64_t *)value = SETTING_UNSET;
}

/* NOLINTBEGIN(misc-no-recursion): these go only as deep as the table nests. */

static void clear_list(const struct setting *setting, void *owner)
{
    struct any_list list = list_of(setting, owner);

    for (size_t index = 0; index < list.count; index++) {
        void *item = item_of(setting, owner, index);
        if (setting->shape == SHAPE_LIST) {
            clear_value(setting->type, item);
            continue;
        }
        if (setting->members->release != NULL)
            setting->members->release(item);
        fields_clear(setting->members, item);
    }
    free(list.items);
    memset(field_of(setting, owner), 0, sizeof list);
}

void field_clear(const struct setting *setting, void *owner)
{
    switch (setting->shape) {
    case SHAPE_SINGLE:
        clear_value(setting->type, field_of(setting, owner));
        break;
    case SHAPE_LIST:
    case SHAPE_RECORDS:
        clear_list(setting, owner);
        break;
    case SHAPE_DOMAINS:
        domain_set_destroy(*domains_of(setting, owner));
        *domains_of(setting, owner) = NULL;
        break;
    case SHAPE_GROUP:
        fields_clear(setting->members, owner);
        break;
    case SHAPE_INCLUDE:
        break;
    }
}

void fields_clear(const struct table *table, void *owner)
{
    for (const struct setting *row = table->rows; row->name != NULL; row++)
        field_clear(row, owner);
}

void fields_initialise(const struct table *table, void *owner)
{
    struct failure failure;

    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        if (row->shape == SHAPE_GROUP)
            fields_initialise(row->members, owner);
        else if (row->initial == NULL)
            field_clear(row, owner);
        else
            ENSURE(field_assign(&(struct value_input){row, slice_from(row->initial), "/"}, owner,
                                &failure));
    }
}

/* NOLINTEND(misc-no-recursion) */

static bool has_control_character(struct slice text)
{
    for (size_t index = 0; index < text.length; index++)
        if ((unsigned char)text.data[index] < ' ' || text.data[index] == 0x7f)
            return true;
    return false;
}

bool field_add(const struct value_input *input, void *owner, struct failure *failure)
{
    const struct setting *setting = input->setting;

    if (has_control_character(input->text))
        return fail(failure, "the value holds a control character (a backslash is written \\\\)");
    if (input->text.length == 0) {
        bool may_be_unset = setting->shape == SHAPE_SINGLE && setting->type->is_string &&
                            setting->initial == NULL && !setting->never_empty;
        return may_be_unset || fail(failure, "the value is empty");
    }
    if (setting->shape == SHAPE_DOMAINS) {
        struct domain_set **domains = domains_of(setting, owner);
        if (*domains == NULL)
            *domains = domain_set_create();
        return domains_add(*domains, input->text, failure);
    }
    void *value =
        setting->shape == SHAPE_LIST ? append_item(setting, owner) : field_of(setting, owner);
    return setting->type->parse(input, value, failure);
}

bool field_assign(const struct value_input *input, void *owner, struct failure *failure)
{
    struct value_input item = *input;

    field_clear(input->setting, owner);
    if (input->setting->shape == SHAPE_SINGLE)
        return field_add(input, owner, failure);
    for (struct slice rest = input->text; rest.length > 0;) {
        item.text = slice_trim(slice_cut(&rest, ','));
        if (!field_add(&item, owner, failure))
            return false;
    }
    return true;
}

size_t field_count(const struct setting *setting, const void *owner)
{
    if (setting->shape == SHAPE_DOMAINS)
        return domain_set_count(*domains_of(setting, owner));
    if (setting->shape != SHAPE_SINGLE)
        return list_of(setting, owner).count;

    struct buffer text = {0};
    field_spell(setting, owner, 0, &text);
    bool is_set = buffer_length(&text) > 0;
    buffer_free(&text);
    return is_set;
}

void field_spell(const struct setting *setting, const void *owner, size_t index,
                 struct buffer *output)
{
    if (setting->shape == SHAPE_DOMAINS)
        buffer_append(output, slice_from(domain_set_pattern(*domains_of(setting, owner), index)));
    else
        setting->type->spell(item_of(setting, owner, index),
                             &(struct value_output){setting, output});
}

void *field_add_record(const struct setting *setting, void *owner)
{
    void *record = append_item(setting, owner);

    fields_initialise(setting->members, record);
    return record;
}

const void *field_record(const struct setting *setting, const void *owner, size_t index)
{
    return item_of(setting, owner, index);
}
