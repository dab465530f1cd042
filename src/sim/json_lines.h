/* Logs with one JSON object on each line. */
#pragma once

#include "base/buffer.h"
#include "sim/names.h"

/* Starts as all zero, but for `chosen`. */
struct json_lines {
    const struct field_names *chosen;
    unsigned found; /* a bit for each field that some line has named */
    struct buffer text[FIELD_COUNT], path, escaped;
};

void json_lines_free(struct json_lines *json);

/* Whether the line starts an object, or an array of them. */
bool looks_like_json(struct slice line);

/* Splits a line as the functions of logs.h do. The fields last until the next call. */
bool split_json(struct json_lines *json, struct slice line, struct fields *fields,
                struct failure *failure);
