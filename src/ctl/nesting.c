#include "ctl/nesting.h"

#include "base/hash.h"

#define RECORD_VARIABLE "LARDER_RUN"

static json_int_t checksum(const char *value)
{
    return (json_int_t)(uint32_t)hash_bytes(slice_from(value), 0);
}

/* Under "set", each name has the checksum of its new value, and then the old value if it had one.
 */
void nesting_record(json_t *variables, const char *fingerprint, const char *state_dir)
{
    json_t *record = json_object(), *changes = json_object(), *value;
    const char *name;

    json_object_foreach(variables, name, value) json_object_set_new(
        changes, name, json_pack("[Is*]", checksum(json_string_value(value)), getenv(name)));
    json_object_set_new(record, "ca", json_string(fingerprint));
    json_object_set_new(record, "state_dir", json_string(state_dir));
    json_object_set_new(record, "set", changes);

    char *text = json_dumps(record, JSON_COMPACT);
    json_object_set_new(variables, RECORD_VARIABLE, json_string(text));
    free(text);
    json_decref(record);
}

static bool is_unchanged(const json_t *changes, const char *name)
{
    const json_t *sum = json_array_get(json_object_get(changes, name), 0);
    const char *value = getenv(name);

    return value != NULL && sum != NULL && json_integer_value(sum) == checksum(value);
}

static char *copy_if_any(const char *text)
{
    return text != NULL ? copy_string(text) : NULL;
}

static void restore(const char *name, const char *old)
{
    if (old != NULL)
        setenv(name, old, true);
    else
        unsetenv(name);
}

void nesting_undo(struct outer_run *outer)
{
    const char *text = getenv(RECORD_VARIABLE), *name;
    json_t *record = text != NULL ? json_loads(text, 0, NULL) : NULL;
    json_t *changes = json_object_get(record, "set"), *change;

    *outer = (struct outer_run){
        .proxy = is_unchanged(changes, "https_proxy") ? copy_if_any(getenv("https_proxy")) : NULL,
        .fingerprint = copy_if_any(json_string_value(json_object_get(record, "ca"))),
        .state_dir = copy_if_any(json_string_value(json_object_get(record, "state_dir"))),
    };
    json_object_foreach(changes, name, change)
    {
        if (is_unchanged(changes, name))
            restore(name, json_string_value(json_array_get(change, 1)));
    }
    unsetenv(RECORD_VARIABLE);
    json_decref(record);
}

void outer_run_free(struct outer_run *outer)
{
    free(outer->proxy);
    free(outer->fingerprint);
    free(outer->state_dir);
}
