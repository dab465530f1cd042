#include "sim/replay.h"

#include <sys/mman.h>

#define HUGE_PAGE (2 * MIB)
/* Requests between fetching an entry from memory and needing it. */
#define LOOK_AHEAD 16
/* Requests between two rounds of background work, where no sweep depends on the clock. */
#define MAINTENANCE_STEP 256

struct level {
    struct replacement *replacement;
    struct policy_entry *entries; /* one for each object */
    bool sweeps;
    struct tally tally;
};

/* An entry itself shows whether it is held. */
static void ignore_eviction(void *owner, struct policy_entry *entry)
{
    (void)owner;
    (void)entry;
}

/* Entries are visited in no order, so with small pages most visits would miss the TLB. */
struct policy_entry *replay_allocate_entries(const struct trace *trace)
{
    size_t size = trace->object_count * sizeof(struct policy_entry);
    char *memory = allocate(size);
    size_t unaligned = -(uintptr_t)memory % HUGE_PAGE;

    if (size > unaligned + HUGE_PAGE)
        madvise(memory + unaligned, size - unaligned, MADV_HUGEPAGE);
    return (struct policy_entry *)memory;
}

static struct level level_create(const struct trace *trace,
                                 const struct replacement_settings *settings)
{
    struct failure failure;
    struct level level = {
        .replacement = replacement_create(settings, ignore_eviction, NULL, &failure),
        .entries = replay_allocate_entries(trace),
        .sweeps = settings->removal.mode != REMOVAL_ON_DEMAND,
        .tally = tally_of_all_hits(trace),
    };

    ENSURE(level.replacement != NULL);
    return level;
}

static void level_destroy(struct level *level)
{
    replacement_destroy(level->replacement);
    free(level->entries);
}

static void take_miss(struct level *level, const struct replay *replay, uint32_t index, int64_t now)
{
    const struct trace_object *object = &replay->trace->objects[index];

    tally_miss(&level->tally, object);
    if (object->replaces != NO_OBJECT && level->entries[object->replaces].home != 0)
        replacement_remove(level->replacement, &level->entries[object->replaces]);
    level->entries[index] = replay_describe(replay, object);
    replacement_offer(level->replacement, &level->entries[index], now);
}

/* Returns whether it was a hit. */
static inline bool serve(struct level *level, const struct replay *replay, size_t request,
                         int64_t now)
{
    uint32_t object = replay->trace->requests[request].object;

    if (level->sweeps || request % MAINTENANCE_STEP == 0)
        replacement_maintain(level->replacement, SIZE_MAX, now);
    if (level->entries[object].home != 0) {
        replacement_hit(level->replacement, &level->entries[object], now);
        return true;
    }
    take_miss(level, replay, object, now);
    return false;
}

struct outcome replay_policy(const struct replay *replay)
{
    const struct trace *trace = replay->trace;
    struct level first = level_create(trace, &replay->cache), second = {0};
    int64_t now = trace->start;

    if (replay->second_level != NULL)
        second = level_create(trace, replay->second_level);
    for (size_t request = 0; request < trace->request_count; request++) {
        uint32_t soon = trace->requests[MIN(request + LOOK_AHEAD, trace->request_count - 1)].object;

        __builtin_prefetch(&first.entries[soon]);
        __builtin_prefetch(&first.entries[soon].group);
        __builtin_prefetch(&trace->objects[soon]);
        now += trace->requests[request].pause_ms * MILLISECOND;
        if (!serve(&first, replay, request, now) && second.entries != NULL)
            serve(&second, replay, request, now);
        replay_count_progress(replay, request);
    }
    level_destroy(&first);
    if (second.entries == NULL)
        return (struct outcome){.first = first.tally};
    level_destroy(&second);
    second.tally.hits -= first.tally.hits;
    second.tally.hit_bytes -= first.tally.hit_bytes;
    return (struct outcome){.first = first.tally, .second = second.tally};
}

struct outcome replay_infinite(const struct replay *replay, int64_t *max_needed)
{
    const struct trace *trace = replay->trace;
    struct tally tally = tally_of_all_hits(trace);
    int64_t used = 0;

    *max_needed = 0;
    for (size_t index = 0; index < trace->object_count; index++) {
        const struct trace_object *object = &trace->objects[index];

        tally_miss(&tally, object);
        used += (int64_t)object->size + replay->overhead;
        if (object->replaces != NO_OBJECT)
            used -= (int64_t)trace->objects[object->replaces].size + replay->overhead;
        *max_needed = MAX(*max_needed, used);
    }
    return (struct outcome){.first = tally};
}

double tally_saving(const struct tally *tally, const struct trace *trace, enum objective objective)
{
    if (objective == OBJECTIVE_HITS)
        return (double)tally->hits / (double)trace->request_count;
    if (objective == OBJECTIVE_BYTES)
        return (double)tally->hit_bytes / (double)trace->bytes;
    return tally->hits > 0 ? MAX(1 - tally->miss_seconds / trace->miss_seconds, 0) : 0;
}
