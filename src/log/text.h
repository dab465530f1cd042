/*
 * The pieces of a log line. Each function writes at `out`, where the caller has made room, and
 * returns the end of what it wrote. None of them calls printf: they run for every request.
 */
#pragma once

#include "base/slice.h"

/* Stands for the end of a text that was too long. */
#define CLIPPED "..."

enum escaping {
    ESCAPE_PERCENT, /* for a field that ends at a space: %20 */
    ESCAPE_HEX,     /* between the quotes of the combined format: \x22 */
    ESCAPE_JSON,    /* in a JSON string. Bytes that are not UTF-8 are read as Latin-1 */
};

static inline char *put_slice(char *out, struct slice text)
{
    return mempcpy(out, text.data, text.length);
}

/* Fills up to `width` with `padding` on the left. A negative number is written as 0. */
char *put_padded(char *out, int64_t number, size_t width, char padding);

static inline char *put_number(char *out, int64_t number)
{
    return put_padded(out, number, 0, ' ');
}

/* Writes at most `room` bytes, and then CLIPPED if there was more. */
char *put_escaped(char *out, struct slice text, enum escaping escaping, size_t room);

/* The same for a URL, valid or not, without its userinfo, and ending at the ? unless `query`. */
char *put_url(char *out, struct slice url, bool query, size_t room);
