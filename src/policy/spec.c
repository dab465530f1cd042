/* Reads a SPEC, NAME or NAME:option,option=value, and starts the policy that it names. */
#include "base/spelling.h"
#include "base/units.h"
#include "policy/policy.h"

#define QUOTE_LIMIT 80
#define QUOTED(slice) SLICE_PRINT(slice_first(slice, QUOTE_LIMIT))
#define NAME_LIMIT 32

/* The words that may stand in one place. */
struct names {
    const char *items[NAME_LIMIT];
    size_t count;
};

static void names_add(struct names *names, const char *name)
{
    ENSURE(names->count < NAME_LIMIT);
    names->items[names->count++] = name;
}

static bool names_find(const struct names *names, struct slice word, const char *what,
                       size_t *found, struct failure *failure)
{
    for (*found = 0; *found < names->count; ++*found) {
        if (slice_equals_caseless(word, slice_from(names->items[*found])))
            return true;
    }

    const char *nearest = nearest_spelling(word, names->items, names->count);
    struct buffer advice = {0};

    if (nearest != NULL)
        buffer_printf(&advice, "did you mean \"%s\"?", nearest);
    for (size_t index = 0; nearest == NULL && index < names->count; index++)
        buffer_printf(&advice, "%s %s", index == 0 ? "choose from" : ",", names->items[index]);
    if (names->count == 0)
        buffer_printf(&advice, "it takes none");
    fail(failure, "unknown %s \"%.*s\"; %.*s", what, QUOTED(word),
         SLICE_PRINT(buffer_slice(&advice)));
    buffer_free(&advice);
    return false;
}

/* Says where a failure arose. Returns false. */
static bool fail_within(struct failure *failure, const char *place)
{
    struct failure cause = *failure;

    return fail(failure, "%s: %s", place, cause.message);
}

static bool parse_choice(const char *const *choices, struct slice text, int64_t *number,
                         struct failure *failure)
{
    struct names names = {0};
    size_t found;

    for (; *choices != NULL; choices++)
        names_add(&names, *choices);
    if (!names_find(&names, text, "value", &found, failure))
        return false;
    *number = (int64_t)found;
    return true;
}

static bool parse_value(const struct policy_option *option, struct slice text,
                        struct option_value *value, struct failure *failure)
{
    value->automatic = option->may_be_auto && slice_equals_caseless(text, SLICE("auto"));
    if (value->automatic)
        return true;
    switch (option->kind) {
    case OPTION_SWITCH:
        return parse_choice((const char *const[]){"off", "on", NULL}, text, &value->number,
                            failure);
    case OPTION_CHOICE:
        return parse_choice(option->choices, text, &value->number, failure);
    case OPTION_COUNT:
        return (slice_to_number(text, &value->number) && value->number > 0) ||
               fail(failure, "\"%.*s\" is not a whole number above 0", QUOTED(text));
    case OPTION_SIZE:
        return parse_size(text, &value->number, failure);
    case OPTION_DURATION:
        return parse_duration(text, &value->number, failure);
    case OPTION_SHARE:
        return parse_share(text, &value->share, failure);
    default:
        return fail(failure, "it takes no value");
    }
}

static bool parse_bare(const struct policy_option *option, struct option_value *value,
                       struct failure *failure)
{
    struct buffer usage = {0};

    if (option->kind == OPTION_WORD || option->kind == OPTION_SWITCH) {
        value->number = 1;
        return true;
    }
    policy_option_usage(option, &usage);
    fail(failure, "it needs a value; write %.*s", SLICE_PRINT(buffer_slice(&usage)));
    buffer_free(&usage);
    return false;
}

static bool parse_options(const struct policy_option *options, struct slice text,
                          struct option_value *values, struct failure *failure)
{
    struct names names = {0};
    bool seen[POLICY_OPTION_LIMIT] = {false};

    for (const struct policy_option *option = options; option->name != NULL; option++)
        names_add(&names, option->name);
    for (unsigned position = 1; slice_trim(text).length > 0; position++) {
        struct slice item = slice_cut(&text, ',');
        struct slice value = item;
        struct slice name = slice_cut(&value, '=');
        size_t index;

        if (!names_find(&names, slice_trim(name), "option", &index, failure))
            return false;
        if (seen[index])
            return fail(failure, "\"%s\" is given twice", options[index].name);
        seen[index] = true;
        values[index].position = position;
        if (name.length == item.length
                ? !parse_bare(&options[index], &values[index], failure)
                : !parse_value(&options[index], slice_trim(value), &values[index], failure))
            return fail_within(failure, options[index].name);
    }
    return true;
}

/* Defaults, then what the name stands for. Both come from the table, so both are valid. */
static void take_defaults(const struct policy_description *description, struct option_value *values)
{
    const struct policy_option *options = description->methods->options;
    struct failure failure;

    for (size_t index = 0; options != NULL && options[index].name != NULL; index++) {
        const char *fallback = options[index].fallback;

        ENSURE(index < POLICY_OPTION_LIMIT);
        if (fallback != NULL)
            ENSURE(parse_value(&options[index], slice_from(fallback), &values[index], &failure));
    }
    if (options != NULL && description->preset != NULL)
        ENSURE(parse_options(options, slice_from(description->preset), values, &failure));
}

static const struct policy_description *find_policy(struct slice name, struct failure *failure)
{
    struct names names = {0};
    size_t found;

    for (size_t index = 0; index < policy_catalog_count; index++)
        names_add(&names, policy_catalog[index].name);
    return names_find(&names, name, "policy", &found, failure) ? &policy_catalog[found] : NULL;
}

struct policy *policy_allocate(const struct policy_methods *methods)
{
    struct policy *policy = allocate(methods->state_size);

    policy->methods = methods;
    policy->entry_limit = INT64_MAX;
    return policy;
}

struct policy *policy_create(const char *spec, const struct replacement_settings *settings,
                             struct failure *failure)
{
    struct slice rest = slice_from(spec);
    const struct policy_description *row = find_policy(slice_trim(slice_cut(&rest, ':')), failure);
    struct option_value values[POLICY_OPTION_LIMIT] = {0};

    if (row == NULL)
        return NULL;
    take_defaults(row, values);
    if (parse_options(policy_options(row), rest, values, failure)) {
        struct policy *policy = policy_allocate(row->methods);

        if (row->methods->start == NULL || row->methods->start(policy, values, settings, failure))
            return policy;
        policy_destroy(policy);
    }
    fail_within(failure, row->name);
    return NULL;
}

void policy_destroy(struct policy *policy)
{
    if (policy->methods->stop != NULL)
        policy->methods->stop(policy);
    free(policy);
}

bool policy_check_spec(const char *spec, struct failure *failure)
{
    struct policy *policy = policy_create(spec, &(struct replacement_settings){0}, failure);

    if (policy == NULL)
        return false;
    policy_destroy(policy);
    return true;
}
