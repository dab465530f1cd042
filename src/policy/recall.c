#include "policy/recall.h"

#include "base/pages.h"

#define BUCKET_SIZE 8
#define MEMORIES_PER_PAGE 512

void recall_free(struct recall *recall)
{
    pages_free(recall->memories, recall->capacity * sizeof *recall->memories);
    free(recall->touched);
}

/* Between 1 and 2.5 memories for each object, so a cache of steady size never starts again. */
bool recall_fit(struct recall *recall, int64_t objects)
{
    size_t fewest = (size_t)objects,
           most = fewest * RECALL_BYTES_PER_OBJECT / sizeof(struct memory);

    if (recall->capacity >= MAX(fewest, RECALL_FLOOR) &&
        recall->capacity <= MAX(most, RECALL_FLOOR))
        return false;
    recall_free(recall);
    recall->capacity = MAX((fewest + most) / 2, RECALL_FLOOR);
    recall->memories = pages_allocate(recall->capacity * sizeof *recall->memories);
    recall->touched = allocate(recall->capacity / MEMORIES_PER_PAGE + 1);
    recall->awaited_bucket = NULL;
    return true;
}

static struct memory *bucket_of(const struct recall *recall, uint64_t key)
{
    return &recall->memories[((key >> 32) * (recall->capacity / BUCKET_SIZE) >> 32) * BUCKET_SIZE];
}

static uint16_t fingerprint_of(uint64_t key)
{
    return MAX((uint16_t)key, 1);
}

static bool *touched(const struct recall *recall, const struct memory *bucket)
{
    return &recall->touched[(size_t)(bucket - recall->memories) / MEMORIES_PER_PAGE];
}

struct memory recall_take(struct recall *recall, uint64_t key)
{
    struct memory *bucket = bucket_of(recall, key);

    if (bucket == recall->awaited_bucket && recall->waiting.fingerprint == fingerprint_of(key)) {
        recall->awaited_bucket = NULL;
        return recall->waiting;
    }
    if (!*touched(recall, bucket))
        return (struct memory){0};
    for (struct memory *place = bucket; place < bucket + BUCKET_SIZE; place++) {
        struct memory memory = *place;

        if (memory.fingerprint == fingerprint_of(key)) {
            *place = (struct memory){0};
            return memory;
        }
    }
    return (struct memory){0};
}

static int64_t staleness(struct memory memory, int64_t present_tick)
{
    if (memory.fingerprint == 0)
        return INT64_MAX;
    return memory_age(memory, present_tick) >> memory.doublings;
}

static void end_wait(struct recall *recall)
{
    if (recall->awaited_bucket == NULL)
        return;
    recall->awaited_bucket[0] = recall->waiting;
    *touched(recall, recall->awaited_bucket) = true;
    recall->awaited_bucket = NULL;
}

struct memory recall_put(struct recall *recall, uint64_t key, struct memory memory,
                         int64_t present_tick)
{
    struct memory *bucket = bucket_of(recall, key), *stalest = bucket;

    memory.fingerprint = fingerprint_of(key);
    end_wait(recall);
    if (!*touched(recall, bucket)) {
        recall->waiting = memory;
        recall->awaited_bucket = bucket;
        return (struct memory){0};
    }
    for (struct memory *place = bucket + 1; place < bucket + BUCKET_SIZE; place++) {
        if (staleness(*place, present_tick) > staleness(*stalest, present_tick))
            stalest = place;
    }

    struct memory gone = *stalest;

    *stalest = memory;
    return gone;
}
