/* One pass over a trace with one cache: under a real policy, or with knowledge of the future. */
#pragma once

#include "policy/replacement.h"
#include "sim/progress.h"
#include "sim/trace.h"

#include <stdatomic.h>

struct tally {
    int64_t hits, hit_bytes;
    double miss_seconds;
};

struct outcome {
    struct tally first;
    struct tally second; /* the second level's own hits, and the time of what missed both */
    int64_t objects_granted, intervals_granted; /* to media, in a replay of events */
};

struct replay {
    const struct trace *trace;
    struct replacement_settings cache;
    const struct replacement_settings *second_level; /* asked when the first misses; or NULL */
    int64_t overhead;        /* bytes that each object takes beyond its size */
    atomic_size_t *progress; /* requests replayed; may be NULL */
};

/* The settings must be valid. An object larger than the cache is a miss, and evicts nothing. */
struct outcome replay_policy(const struct replay *replay);

/* The same, but audio and video take time and bandwidth. It has no second level. */
struct outcome replay_events(const struct replay *replay);

/*
 * OPT knows when each object is next requested. It removes the one, the newcomer included, with
 * the most requests until then times size over saving, where the saving is 1, the size or the miss
 * time, as the objective says, and size over saving is rounded to a power of the square root of 2.
 * If the newcomer goes, all else stays. Where size over saving is the same for all, this is
 * Belady's rule, which is optimal for equal sizes. For varying sizes the optimum is NP-hard to
 * find; it lies between OPT and the bound.
 */
struct outcome replay_opt(const struct replay *replay);

/*
 * What no policy can exceed. To keep an object until its next request takes size times distance
 * out of a budget of capacity times trace length. The bound spends that on the best bargains, for
 * each of the three figures apart. The last bargain counts in part: without it, a policy could win.
 */
struct outcome replay_bound(const struct replay *replay);

/* A cache that never removes anything but obsolete versions. Its peak size is MaxNeeded. */
struct outcome replay_infinite(const struct replay *replay, int64_t *max_needed);

/* One for each object, all zero. The caller frees them. */
struct policy_entry *replay_allocate_entries(const struct trace *trace);

static inline struct policy_entry replay_describe(const struct replay *replay,
                                                  const struct trace_object *object)
{
    return (struct policy_entry){
        .key = object->key,
        .size = MIN(object->size + (uint64_t)replay->overhead, SIZE_LIMIT),
        .media_type = object->media_type,
        .cost = object->cost,
    };
}

/* What a replay starts from, before it takes off each miss. */
static inline struct tally tally_of_all_hits(const struct trace *trace)
{
    return (struct tally){(int64_t)trace->request_count, trace->bytes, 0};
}

static inline void tally_miss(struct tally *tally, const struct trace_object *object)
{
    tally->hits--;
    tally->hit_bytes -= (int64_t)object->size;
    tally->miss_seconds += object->cost;
}

/* The fraction of the trace's time, requests or bytes that a cache saved. */
double tally_saving(const struct tally *tally, const struct trace *trace, enum objective objective);

/* What one hit on the object saves, in seconds, requests or bytes. */
static inline double object_saving(const struct trace_object *object, enum objective objective)
{
    return objective == OBJECTIVE_TIME    ? object->cost
           : objective == OBJECTIVE_BYTES ? (double)object->size
                                          : 1;
}

static inline void replay_count_progress(const struct replay *replay, size_t request)
{
    if ((request + 1) % PROGRESS_STEP == 0 && replay->progress != NULL)
        atomic_fetch_add_explicit(replay->progress, PROGRESS_STEP, memory_order_relaxed);
}
