#include "sim/json_lines.h"

#include <jansson.h>

#define DEPTH_LIMIT 8

void json_lines_free(struct json_lines *json)
{
    for (enum field field = 0; field < FIELD_COUNT; field++)
        buffer_free(&json->text[field]);
    buffer_free(&json->path);
    buffer_free(&json->escaped);
}

/* Servers copy a URL's bytes into their JSON, UTF-8 or not. Those that are not read as Latin-1. */
static json_t *load_json(struct buffer *scratch, struct slice line, json_error_t *error)
{
    json_t *object = json_loadb(line.data, line.length, JSON_ALLOW_NUL, error);

    if (object != NULL || json_error_code(error) != json_error_invalid_utf8)
        return object;
    buffer_clear(scratch);
    for (size_t index = 0; index < line.length; index++) {
        unsigned char byte = (unsigned char)line.data[index];

        buffer_printf(scratch, byte < 0x80 ? "%c" : "\\u%04x", byte);
    }
    return json_loadb(buffer_slice(scratch).data, buffer_length(scratch), JSON_ALLOW_NUL, error);
}

static struct slice keep_text(struct buffer *text, const json_t *value)
{
    if (json_is_array(value)) /* as header fields are logged */
        value = json_array_get(value, 0);
    buffer_clear(text);
    if (json_is_string(value))
        buffer_append(text, (struct slice){json_string_value(value), json_string_length(value)});
    else if (json_is_integer(value))
        buffer_append_number(text, json_integer_value(value));
    else if (json_is_real(value))
        buffer_printf(text, "%.17g", json_real_value(value));
    else
        buffer_append(text, SLICE("-"));
    return slice_trim(buffer_slice(text));
}

/* NOLINTNEXTLINE(misc-no-recursion): DEPTH_LIMIT bounds it. */
static void collect(struct json_lines *json, json_t *object, int depth, struct claims *claims,
                    struct fields *fields)
{
    size_t path_end = json->path.end;
    const char *key;
    json_t *value;

    json_object_foreach(object, key, value)
    {
        buffer_append(&json->path, slice_from(key));
        if (!json_is_object(value)) {
            enum field field = claims_add(claims, buffer_slice(&json->path), depth > 0);

            if (field != FIELD_COUNT)
                fields->text[field] = keep_text(&json->text[field], value);
        } else if (depth < DEPTH_LIMIT) {
            buffer_append(&json->path, SLICE("."));
            collect(json, value, depth + 1, claims, fields);
        }
        json->path.end = path_end;
    }
}

/* Caddy's "duration" is in seconds. A filter may have removed either of these marks. */
static bool is_from_caddy(const json_t *object)
{
    const char *logger = json_string_value(json_object_get(object, "logger"));

    return json_object_get(object, "resp_headers") != NULL ||
           (logger != NULL && slice_starts_with(slice_from(logger), SLICE("http.log.access")));
}

bool looks_like_json(struct slice line)
{
    line = slice_trim(line);
    if (slice_equals(line, SLICE("[")))
        return true;
    if (slice_starts_with(line, SLICE("[")))
        line = slice_trim(slice_skip(line, 1));
    return slice_starts_with(line, SLICE("{"));
}

bool split_json(struct json_lines *json, struct slice line, struct fields *fields,
                struct failure *failure)
{
    struct claims claims = {.chosen = json->chosen};
    json_error_t error;

    if (!looks_like_json(line))
        return false;
    if (slice_trim(line).data[0] == '[')
        return fail(failure, "it starts a JSON array: pipe it through \"jq -c '.[]'\"");

    json_t *object = load_json(&json->escaped, line, &error);

    if (object == NULL)
        return fail(failure, "it is not one JSON object: %s", error.text);
    collect(json, object, 0, &claims, fields);
    if (is_from_caddy(object) && fields->text[FIELD_SECONDS].length == 0)
        fields->text[FIELD_SECONDS] = fields->text[FIELD_DURATION];
    json_decref(object);
    json->found |= claims_fields(&claims);
    return claims_check(&claims, "key", failure);
}
