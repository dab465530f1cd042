#include "policy/history.h"

#define SMALLEST_CAPACITY 64

/* A chain runs from new to old, so forgetting needs no unlinking: a walk stops at a dead serial. */
struct history_record {
    uint64_t key;
    uint64_t earlier : 56; /* the serial of the previous record in its bucket */
    uint64_t note : 8;
};

void history_free(struct history *history)
{
    free(history->records);
    free(history->buckets);
}

static struct history_record *record_at(const struct history *history, uint64_t serial)
{
    return &history->records[serial & (history->capacity - 1)];
}

static uint64_t *bucket_of(const struct history *history, uint64_t key)
{
    return &history->buckets[key & (history->capacity - 1)];
}

static void append(struct history *history, uint64_t key, uint8_t note)
{
    uint64_t *bucket = bucket_of(history, key);

    *record_at(history, ++history->newest) = (struct history_record){key, *bucket, note};
    *bucket = history->newest;
}

static void grow(struct history *history)
{
    struct history larger = {.capacity = MAX(2 * history->capacity, SMALLEST_CAPACITY)};

    larger.records = reallocate(NULL, larger.capacity, sizeof *larger.records);
    larger.buckets = allocate(larger.capacity * sizeof *larger.buckets);
    for (uint64_t serial = history->forgotten + 1; serial <= history->newest; serial++)
        append(&larger, record_at(history, serial)->key, record_at(history, serial)->note);
    history_free(history);
    *history = larger;
}

void history_add(struct history *history, uint64_t key, uint8_t note, int64_t limit)
{
    if (limit <= 0) {
        history->forgotten = history->newest;
        return;
    }
    if (history->newest - history->forgotten >= (uint64_t)limit)
        history->forgotten = history->newest - (uint64_t)limit + 1;
    if (history->newest - history->forgotten == history->capacity)
        grow(history);
    append(history, key, note);
}

uint8_t history_take(struct history *history, uint64_t key)
{
    uint64_t serial = history->capacity > 0 ? *bucket_of(history, key) : 0;

    while (serial > history->forgotten) {
        struct history_record *record = record_at(history, serial);

        if (record->key == key) {
            uint8_t note = record->note;

            record->note = 0;
            return note;
        }
        serial = record->earlier;
    }
    return 0;
}
