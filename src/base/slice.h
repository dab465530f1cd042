/* A view of bytes that someone else owns. It may hold any byte and has no terminator. */
#pragma once

#include "base/common.h"

#include <string.h>

struct slice {
    const char *data;
    size_t length;
};

#define SLICE(literal) ((struct slice){"" literal, sizeof(literal) - 1})
#define SLICE_INITIALISER(literal)                                                                 \
    {                                                                                              \
        "" literal, sizeof(literal) - 1                                                            \
    }
/* The arguments for "%.*s". */
#define SLICE_PRINT(slice) (int)(slice).length, (slice).length > 0 ? (slice).data : ""

static inline struct slice slice_from(const char *text)
{
    return (struct slice){text, strlen(text)};
}

/* The first `count` bytes, or all if there are fewer. */
static inline struct slice slice_first(struct slice slice, size_t count)
{
    return (struct slice){slice.data, MIN(count, slice.length)};
}

/* What follows the first `count` bytes. */
static inline struct slice slice_skip(struct slice slice, size_t count)
{
    count = MIN(count, slice.length);
    return count == 0 ? slice : (struct slice){slice.data + count, slice.length - count};
}

static inline bool slice_equals(struct slice left, struct slice right)
{
    return left.length == right.length &&
           (left.length == 0 || memcmp(left.data, right.data, left.length) == 0);
}

static inline char ascii_lower(char letter)
{
    return (char)(letter >= 'A' && letter <= 'Z' ? letter + ('a' - 'A') : letter);
}

static inline bool slice_equals_caseless(struct slice left, struct slice right)
{
    if (left.length != right.length)
        return false;
    for (size_t index = 0; index < left.length; index++)
        if (left.data[index] != right.data[index] &&
            ascii_lower(left.data[index]) != ascii_lower(right.data[index]))
            return false;
    return true;
}

static inline bool slice_starts_with(struct slice slice, struct slice prefix)
{
    return slice_equals(slice_first(slice, prefix.length), prefix);
}

bool slice_ends_with(struct slice slice, struct slice suffix);

bool slice_is_among_caseless(struct slice slice, char *const *strings, size_t count);

/* Drops spaces and tabs from both ends. */
struct slice slice_trim(struct slice slice);

/* Returns what stands before the first `separator`, or everything, and moves `rest` past it. */
struct slice slice_cut(struct slice *rest, char separator);

/* Reads decimal digits and nothing else. False if there are none, or on overflow. */
bool slice_to_number(struct slice slice, int64_t *number);

/* A terminated copy, which the caller frees. */
char *slice_to_string(struct slice slice);

/* Copies the bytes to `*room`, which it moves past them. */
struct slice slice_copy_to(char **room, struct slice bytes);

/* Whether `text` matches `pattern`, in which * stands for any bytes and all else for itself. */
bool slice_matches(struct slice text, struct slice pattern);

/* The length of the UTF-8 sequence at the front, or 0 for ASCII, controls and invalid bytes. */
size_t utf8_length(struct slice text);
