/*
 * What `auto` remembers of objects that it evicted or refused, in 8 bytes each. In a bucket, the
 * memory that is oldest for its popularity gives way. One look-up in 8,000 mistakes another key for
 * its own.
 */
#pragma once

#include "base/common.h"

#define RECALL_FLOOR 8192          /* memories, however small the cache */
#define RECALL_BYTES_PER_OBJECT 20 /* at most, above the floor */

struct memory {
    uint64_t fingerprint : 16; /* 0: none */
    uint64_t group : 8;
    uint64_t doublings : 4; /* of its count of requests */
    uint64_t tick : 36;     /* of its last request; it wraps */
};

/* All zero is empty, and needs recall_fit() before use. */
struct recall {
    struct memory *memories;
    size_t capacity;
    /*
     * A cache that still has room takes each memory back at once. So that its table costs nothing,
     * no page is touched before it must be: the first memory for it waits here until the next
     * comes.
     */
    bool *touched; /* for each page */
    struct memory waiting, *awaited_bucket;
};

void recall_free(struct recall *recall);

/* Suits the table to a cache of so many objects. Returns true if that made it forget everything. */
bool recall_fit(struct recall *recall, int64_t objects);

/* Removes and returns the memory of a key. */
struct memory recall_take(struct recall *recall, uint64_t key);

/* Sets the fingerprint itself. Returns the memory that had to go. */
struct memory recall_put(struct recall *recall, uint64_t key, struct memory memory,
                         int64_t present_tick);

static inline int64_t memory_age(struct memory memory, int64_t present_tick)
{
    return (present_tick - (int64_t)memory.tick) & ((INT64_C(1) << 36) - 1);
}
