/* A queue of bytes that grows on demand. All zero is empty. Its owner enforces the size limit. */
#pragma once

#include "base/slice.h"

struct buffer {
    char *memory;
    size_t start, end, capacity;
};

void buffer_free(struct buffer *buffer);
void buffer_grow(struct buffer *buffer, size_t room);

static inline size_t buffer_length(const struct buffer *buffer)
{
    return buffer->end - buffer->start;
}

/* The contents, valid until the buffer next grows. */
static inline struct slice buffer_slice(const struct buffer *buffer)
{
    return slice_skip((struct slice){buffer->memory, buffer->end}, buffer->start);
}

static inline void buffer_clear(struct buffer *buffer)
{
    buffer->start = buffer->end = 0;
}

/* Returns room for `room` more bytes. buffer_commit() then says how many were written. */
static inline char *buffer_reserve(struct buffer *buffer, size_t room)
{
    if (buffer->memory == NULL || buffer->capacity - buffer->end < room)
        buffer_grow(buffer, room);
    return buffer->memory + buffer->end;
}

static inline void buffer_commit(struct buffer *buffer, size_t count)
{
    buffer->end += count;
}

static inline void buffer_append(struct buffer *buffer, struct slice bytes)
{
    if (bytes.length == 0)
        return;
    memcpy(buffer_reserve(buffer, bytes.length), bytes.data, bytes.length);
    buffer_commit(buffer, bytes.length);
}

/* Drops bytes from the front. They stay readable until the next write. */
void buffer_consume(struct buffer *buffer, size_t count);

void buffer_append_number(struct buffer *buffer, int64_t number);
PRINTF_LIKE(2) void buffer_printf(struct buffer *buffer, const char *format, ...);

/* Appends someone else's text so that it stays text in an HTML element or quoted attribute. */
void buffer_append_html(struct buffer *buffer, struct slice text);

/* The same for a terminal: each byte of a control character becomes \xNN. */
void buffer_append_printable(struct buffer *buffer, struct slice text, bool keeps_tabs);

/* Appends the text with each %XX as the byte that it stands for. */
void buffer_append_unescaped(struct buffer *buffer, struct slice text);
