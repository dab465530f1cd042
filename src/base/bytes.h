/* Little-endian numbers and counted strings, for everything that is kept on disk. */
#pragma once

#include "base/buffer.h"

/* Appends the low `width` bytes of the number. */
static inline void bytes_put(struct buffer *output, uint64_t number, size_t width)
{
    char *bytes = buffer_reserve(output, width);

    for (size_t index = 0; index < width; index++)
        bytes[index] = (char)(number >> (8 * index));
    buffer_commit(output, width);
}

static inline void bytes_put_slice(struct buffer *output, struct slice slice)
{
    bytes_put(output, slice.length, 4);
    buffer_append(output, slice);
}

/* A compact number has seven bits in each byte, and the eighth is set in all but the last. */
#define COMPACT_BITS 7
#define COMPACT_MORE 0x80U

static inline size_t bytes_compact_width(uint64_t number)
{
    size_t width = 1;

    while ((number >>= COMPACT_BITS) > 0)
        width++;
    return width;
}

static inline void bytes_put_compact(struct buffer *output, uint64_t number)
{
    for (; number >= COMPACT_MORE; number >>= COMPACT_BITS)
        bytes_put(output, number | COMPACT_MORE, 1);
    bytes_put(output, number, 1);
}

/* Reading past the end gives zeros and sets `overrun`, so one check at the end is enough. */
struct byte_reader {
    struct slice rest;
    bool overrun;
};

static inline struct slice bytes_take(struct byte_reader *reader, size_t length)
{
    struct slice taken = slice_first(reader->rest, length);

    reader->rest = slice_skip(reader->rest, length);
    reader->overrun |= taken.length < length;
    return taken;
}

static inline uint64_t bytes_get(struct byte_reader *reader, size_t width)
{
    struct slice bytes = bytes_take(reader, width);
    uint64_t number = 0;

    for (size_t index = 0; index < bytes.length; index++)
        number |= (uint64_t)(unsigned char)bytes.data[index] << (8 * index);
    return number;
}

/* One of more than 63 bits counts as an overrun. */
static inline uint64_t bytes_get_compact(struct byte_reader *reader)
{
    uint64_t number = 0, byte = COMPACT_MORE;

    for (int shift = 0; shift < 63 && byte >= COMPACT_MORE; shift += COMPACT_BITS) {
        byte = bytes_get(reader, 1);
        number |= byte % COMPACT_MORE << shift;
    }
    reader->overrun |= byte >= COMPACT_MORE;
    return number;
}

static inline struct slice bytes_get_slice(struct byte_reader *reader)
{
    return bytes_take(reader, bytes_get(reader, 4));
}
