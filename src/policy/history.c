#include "policy/history.h"

#define SMALLEST_CAPACITY 16

/* A chain runs from new to old, so forgetting needs no unlinking: a walk stops at a dead serial. */
struct record {
    uint64_t key;
    uint64_t earlier : 56; /* the serial of the previous record in its bucket */
    uint64_t note : 8;
};

/* Growing copies nothing: a larger ring takes over, and the old one stays until forgotten. */
struct history_ring {
    struct history_ring *older;
    uint64_t newest;   /* its last serial */
    uint64_t mask;     /* its capacity, a power of two, less one */
    uint64_t *buckets; /* the serial of the newest record with that hash */
    struct record records[];
};

static void free_rings(struct history_ring **first)
{
    while (*first != NULL) {
        struct history_ring *ring = *first;

        *first = ring->older;
        free(ring->buckets);
        free(ring);
    }
}

void history_free(struct history *history)
{
    free_rings(&history->ring);
}

static struct history_ring *ring_create(struct history_ring *older, uint64_t limit)
{
    uint64_t capacity = SMALLEST_CAPACITY;

    while (capacity < limit)
        capacity *= 2;

    struct history_ring *ring = allocate(sizeof *ring + capacity * sizeof *ring->records);

    ring->older = older;
    ring->newest = older != NULL ? older->newest : 0;
    ring->mask = capacity - 1;
    ring->buckets = allocate(capacity * sizeof *ring->buckets);
    return ring;
}

void history_add(struct history *history, uint64_t key, uint8_t note, uint64_t limit)
{
    if (history->ring == NULL || limit > history->ring->mask + 1)
        history->ring = ring_create(history->ring, limit);

    struct history_ring *ring = history->ring;
    uint64_t *bucket = &ring->buckets[key & ring->mask];

    ring->records[++ring->newest & ring->mask] = (struct record){key, *bucket, note};
    *bucket = ring->newest;
    if (ring->newest - history->forgotten > limit)
        history->forgotten = ring->newest - limit;
    if (ring->older != NULL && ring->older->newest <= history->forgotten)
        free_rings(&ring->older);
}

static struct record *find(struct history_ring *ring, uint64_t key, uint64_t forgotten)
{
    for (uint64_t serial = ring->buckets[key & ring->mask]; serial > forgotten;) {
        struct record *record = &ring->records[serial & ring->mask];

        if (record->key == key)
            return record;
        serial = record->earlier;
    }
    return NULL;
}

uint8_t history_take(struct history *history, uint64_t key)
{
    for (struct history_ring *ring = history->ring; ring != NULL; ring = ring->older) {
        struct record *record = find(ring, key, history->forgotten);

        if (record != NULL) {
            uint8_t note = record->note;

            record->note = 0;
            return note;
        }
    }
    return 0;
}
