#include "config/environment.h"

#include "base/spelling.h"

#include <ctype.h>
#include <stdio.h>
#include <unistd.h>

#define PREFIX "LARDER_"

struct full_name environment_name(const char *key)
{
    struct full_name name;

    snprintf(name.text, sizeof name.text, PREFIX "%.150s", key);
    for (char *byte = name.text; *byte != '\0'; byte++)
        *byte = (char)(*byte == '.' ? '_' : toupper((unsigned char)*byte));
    return name;
}

/* One that was taken from a file, or a block of YAML, ends in a line break. */
struct slice environment_value(const char *key)
{
    struct full_name name = environment_name(key);
    const char *text = getenv(name.text);
    struct slice value = slice_from(text != NULL ? text : "");

    while (value.length > 0 && isspace((unsigned char)value.data[value.length - 1]))
        value.length--;
    return slice_trim(value);
}

static void add(struct variables *variables, const struct setting *setting, struct full_name key)
{
    size_t place = setting->shape == SHAPE_INCLUDE ? 0 : variables->count;

    ENSURE(variables->count < VARIABLE_LIMIT);
    memmove(&variables->items[place + 1], &variables->items[place],
            (variables->count++ - place) * sizeof *variables->items);
    variables->items[place] =
        (struct variable){setting, key, environment_name(key.text), environment_value(key.text)};
}

/* NOLINTNEXTLINE(misc-no-recursion): it goes only as deep as the table nests. */
static void add_group(struct variables *variables, const struct table *table, const char *group)
{
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        struct full_name key = join_name(group, slice_from(row->name));
        if (row->shape == SHAPE_GROUP)
            add_group(variables, row->members, key.text);
        else
            add(variables, row, key);
    }
}

struct variables *environment_read(void)
{
    struct variables *variables = allocate(sizeof *variables);

    add_group(variables, &settings_table, "");
    return variables;
}

/* Kubernetes and Docker tell of a service that is named "larder", or "larder-cache", like this. */
static bool is_service_link(struct slice entry)
{
    static const char *const links[] = {
        "*_SERVICE_HOST=*", "*_SERVICE_PORT*", "*_PORT=*://*", "*_PORT_*_TCP*",
        "*_PORT_*_UDP*",    "*_NAME=/*",       "*_ENV_*=*",
    };

    for (size_t index = 0; index < COUNT_OF(links); index++)
        if (slice_matches(entry, slice_from(links[index])))
            return true;
    return false;
}

/* Words are names without their prefix. This finds CACHE_SIZE for SIZE. */
static const char *find_by_ending(struct slice word, const char *const *words, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        const char *mark = strchr(words[index], '_');
        if (mark != NULL && slice_equals_caseless(word, slice_from(mark + 1)))
            return words[index];
    }
    return NULL;
}

static bool starts_with_group(struct slice word)
{
    struct slice first = slice_cut(&word, '_');

    for (const struct setting *row = settings_table.rows; row->name != NULL; row++)
        if (row->shape == SHAPE_GROUP && slice_equals_caseless(first, slice_from(row->name)))
            return true;
    return false;
}

static void warn_if_misspelt(struct slice word, const char *const *words, size_t count)
{
    const char *meant = nearest_spelling(word, words, count);

    if (meant == NULL)
        meant = find_by_ending(word, words, count);
    if (meant != NULL && !slice_equals(word, slice_from(meant)))
        log_warning(PREFIX "%.*s is no setting, and is ignored; did you mean " PREFIX "%s?",
                    SLICE_PRINT(word), meant);
    else if (meant == NULL && starts_with_group(word))
        log_warning(PREFIX "%.*s is no setting, and is ignored", SLICE_PRINT(word));
}

void environment_warn_of_misspellings(void)
{
    struct variables *variables = environment_read();
    const char *words[VARIABLE_LIMIT];

    for (size_t index = 0; index < variables->count; index++)
        words[index] = variables->items[index].name.text + strlen(PREFIX);
    for (char **each = environ; *each != NULL; each++) {
        struct slice entry = slice_from(*each), rest = slice_skip(entry, strlen(PREFIX));
        if (slice_starts_with(entry, SLICE(PREFIX)) && !is_service_link(entry))
            warn_if_misspelt(slice_cut(&rest, '='), words, variables->count);
    }
    free(variables);
}

void environment_unset_settings(void)
{
    struct variables *variables = environment_read();

    for (size_t index = 0; index < variables->count; index++)
        unsetenv(variables->items[index].name.text);
    free(variables);
}
