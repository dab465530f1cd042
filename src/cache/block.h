/* A run of body bytes in memory. Bytes are only ever added, so readers need no lock to use them. */
#pragma once

#include "base/list.h"
#include "base/slice.h"

#include <stdatomic.h>

enum block_state {
    BLOCK_IN_MEMORY,
    BLOCK_BEING_WRITTEN,
    BLOCK_ON_DISK,
};

struct block {
    atomic_int references;
    int64_t offset; /* in the body */
    size_t capacity;
    char *data;
    char *record; /* the allocation that `data` points into, if that is not this one */

    /* While it belongs to a fill, these are under the object's lock. */
    size_t length;
    enum block_state state;
    struct link link;
};

static inline struct block *block_create(int64_t offset, size_t capacity)
{
    struct block *block = allocate_raw(sizeof *block + capacity);

    *block = (struct block){
        .references = 1, .offset = offset, .capacity = capacity, .data = (char *)(block + 1)};
    return block;
}

/* Takes over `record`, in which `body` lies. */
static inline struct block *block_adopt(char *record, struct slice body)
{
    struct block *block = block_create(0, 0);

    block->record = record;
    block->data = (char *)body.data;
    block->length = block->capacity = body.length;
    return block;
}

static inline struct block *block_hold(struct block *block)
{
    atomic_fetch_add(&block->references, 1);
    return block;
}

static inline void block_release(struct block *block)
{
    if (block != NULL && atomic_fetch_sub(&block->references, 1) == 1) {
        free(block->record);
        free(block);
    }
}

static inline struct slice block_bytes(const struct block *block)
{
    return (struct slice){block->data, block->length};
}

static inline int64_t block_end(const struct block *block)
{
    return block->offset + (int64_t)block->length;
}
