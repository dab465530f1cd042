/*
 * The driver's state, shared by its files: replacement.c serves requests, layout.c applies
 * settings, maintenance.c does the background work, and saving.c spans restarts.
 *
 * When the settings change, a partition that no longer fits them is retired with its entries.
 * Maintenance moves these to the waiting room, which sorts them by last access, and from there to
 * the current partitions. Until then they count against the whole capacity only, and go first.
 */
#pragma once

#include "policy/media_type.h"
#include "policy/partition.h"
#include "policy/what_if.h"

#define HOME_COUNT 256
#define TIME_LIMIT (INT64_C(1) << 55)

struct route {
    struct media_pattern pattern;
    size_t partition;
};

/* What follows from the settings. The last partition takes the types that no route names. */
struct layout {
    struct partition *partitions[REPLACEMENT_PARTITION_LIMIT + 1];
    size_t partition_count;
    struct route *routes;
    size_t route_count;
};

/* Kept by type, because new settings may send a type elsewhere before its bytes are returned. */
struct reservation {
    uint16_t media_type;
    int64_t bytes;
};

struct replacement {
    replacement_evict *evict;
    void *owner;
    int64_t capacity, used, reserved, entries;
    int64_t latest; /* the last access time that was handed out */

    struct layout layout;
    struct partition *waiting_room;
    struct partition *retired[HOME_COUNT];
    size_t retired_count;
    struct partition *homes[HOME_COUNT];
    uint32_t last_serial;

    struct reservation *reservations;
    size_t reservation_count, reservation_capacity;

    struct removal_settings removal;
    bool sweeping, sweeps_timed;
    int64_t last_sweep;

    struct what_if *what_if;
    what_if_observer *follow;  /* a pointer, since the estimates are made of drivers in turn */
    uint64_t what_if_identity; /* of the settings that it was made for */
    double what_if_scale;      /* its traffic and capacity stand for this many times as much */
};

extern const struct policy_methods waiting_room_policy;

static inline struct partition *partition_for(const struct replacement *replacement,
                                              uint16_t media_type)
{
    const struct layout *layout = &replacement->layout;

    for (size_t index = 0; index < layout->route_count; index++) {
        if (media_pattern_matches(layout->routes[index].pattern, media_type))
            return layout->partitions[layout->routes[index].partition];
    }
    return layout->partitions[layout->partition_count - 1];
}

static inline int64_t driver_room(const struct replacement *replacement)
{
    return replacement->capacity - replacement->used - replacement->reserved;
}

/* A cost that is negative, infinite or not a number is not known. */
static inline float sound_cost(float cost)
{
    return cost > 0 && __builtin_isfinite(cost) ? cost : 0;
}

/* Gives an entry the next access time. */
static inline void driver_stamp(struct replacement *replacement, struct partition *partition,
                                struct policy_entry *entry, int64_t now)
{
    replacement->latest = MAX(MIN(now, TIME_LIMIT), replacement->latest + 1);
    partition->policy->now = replacement->latest;
    entry->accessed = (uint64_t)replacement->latest;
}

static inline void driver_report(const struct replacement *replacement, enum what_if_event event,
                                 const struct policy_entry *entry)
{
    if (replacement->what_if != NULL)
        replacement->follow(replacement->what_if, event, entry, replacement->entries,
                            replacement->latest);
}

/* A driver without estimates, such as a shadow. lifetime.c adds them. */
struct replacement *driver_create(const struct replacement_settings *settings,
                                  replacement_evict *evict, void *owner, struct failure *failure);
bool driver_configure(struct replacement *replacement, const struct replacement_settings *settings,
                      struct failure *failure);
void driver_destroy(struct replacement *replacement);

/* Evicts a partition's next victim. It must have an entry. */
void driver_evict(struct replacement *replacement, struct partition *partition, int64_t incoming,
                  int64_t now);

/* One step of emptying the retired partitions. False if none is left. */
bool driver_drain_retired(struct replacement *replacement);
