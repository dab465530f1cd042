/* The keys of the last so many evicted entries, each with a note. All zero is empty. */
#pragma once

#include "base/common.h"

struct history {
    struct history_record *records; /* a ring, indexed by serial number */
    uint64_t *buckets;              /* the serial of the newest record with that hash */
    size_t capacity;                /* of both; a power of two */
    uint64_t forgotten, newest;     /* the serials above the one and up to the other are alive */
};

void history_free(struct history *history);

/* Remembers a key with a note that is not 0, and forgets all but the last `limit`. */
void history_add(struct history *history, uint64_t key, uint8_t note, int64_t limit);

/* Returns the key's note and wipes it, or returns 0. */
uint8_t history_take(struct history *history, uint64_t key);
