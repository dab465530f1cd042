/* Freed objects of one kind, kept with their buffers so that a hit needs no malloc. */
#pragma once

#include "base/buffer.h"

#define SPARE_LIMIT 128

/* All zero is empty. */
struct spares {
    void *items[SPARE_LIMIT];
    size_t count;
};

/* Zeroed if it is new, and as it was left if it is not. */
static inline void *spares_take(struct spares *spares, size_t size)
{
    return spares->count > 0 ? spares->items[--spares->count] : allocate(size);
}

static inline void spares_keep(struct spares *spares, void *item, void (*destroy)(void *item))
{
    if (spares->count < SPARE_LIMIT)
        spares->items[spares->count++] = item;
    else
        destroy(item);
}

static inline void spares_destroy(struct spares *spares, void (*destroy)(void *item))
{
    while (spares->count > 0)
        destroy(spares->items[--spares->count]);
}

/* Empties a buffer for its next use, and gives its memory back if it has grown past `limit`. */
static inline void buffer_recycle(struct buffer *buffer, size_t limit)
{
    if (buffer->capacity > limit)
        buffer_free(buffer);
    buffer_clear(buffer);
}
