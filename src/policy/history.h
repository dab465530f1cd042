/* The keys of the last so many evicted entries, each with a note. All zero is empty. */
#pragma once

#include "base/common.h"

struct history {
    struct history_ring *ring; /* 24 bytes for each of `limit` keys, rounded up to a power of two */
    uint64_t forgotten;        /* records are numbered from 1; those up to this serial are gone */
};

void history_free(struct history *history);

/* Remembers a key with a note that is not 0, and forgets all but the last `limit`. */
void history_add(struct history *history, uint64_t key, uint8_t note, uint64_t limit);

/* Returns the key's note and wipes it, or returns 0. */
uint8_t history_take(struct history *history, uint64_t key);
