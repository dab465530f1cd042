#include "policy/driver.h"

static struct partition *home_of(const struct replacement *replacement,
                                 const struct policy_entry *entry)
{
    ENSURE(entry->home != 0);
    return replacement->homes[entry->home];
}

/* The partition where a held entry belongs, to which it moves now if maintenance has not come. */
static struct partition *bring_home(struct replacement *replacement, struct policy_entry *entry)
{
    struct partition *partition = partition_for(replacement, entry->media_type);

    if (entry->home != partition->home) {
        partition_remove(home_of(replacement, entry), entry);
        partition_adopt(partition, entry, false);
    }
    return partition;
}

static void count_gone(struct replacement *replacement, const struct policy_entry *entry)
{
    replacement->used -= (int64_t)entry->size;
    replacement->entries--;
    ENSURE(replacement->used >= replacement->entries && replacement->entries >= 0);
}

void driver_evict(struct replacement *replacement, struct partition *partition, int64_t incoming,
                  int64_t now)
{
    struct policy_entry *entry = partition_evict(partition, incoming, now);

    count_gone(replacement, entry);
    replacement->evict(replacement->owner, entry);
}

static double fullness(const struct partition *partition)
{
    return (double)(partition->policy->bytes + partition->reserved) /
           (double)MAX(partition->policy->capacity, 1);
}

/* Where to evict when the cache as a whole needs room. NULL if it holds nothing. */
static struct partition *most_dispensable(const struct replacement *replacement)
{
    struct partition *fullest = NULL;

    for (size_t index = 0; index < replacement->retired_count; index++) {
        if (replacement->retired[index]->policy->count > 0)
            return replacement->retired[index];
    }
    if (replacement->waiting_room->policy->count > 0)
        return replacement->waiting_room;
    for (size_t index = 0; index < replacement->layout.partition_count; index++) {
        struct partition *partition = replacement->layout.partitions[index];

        if (partition->policy->count > 0 && (!fullest || fullness(partition) > fullness(fullest)))
            fullest = partition;
    }
    return fullest;
}

/* Whether `bytes` more, in `entries` more entries, fit now or after evictions that are allowed. */
static inline bool can_make_room(const struct replacement *replacement,
                                 const struct partition *partition, int64_t bytes, int entries)
{
    const struct policy *policy = partition->policy;

    if (replacement->removal.mode == REMOVAL_PERIODIC)
        return bytes <= partition_room(partition) && bytes <= driver_room(replacement) &&
               policy->count + entries <= policy->entry_limit;
    return bytes <= policy->capacity - partition->reserved &&
           bytes <= replacement->capacity - replacement->reserved &&
           !partition_is_over(partition) && driver_room(replacement) >= 0;
}

/* Evicts until `bytes` are free. can_make_room() has said that they can be. */
static inline void make_room(struct replacement *replacement, struct partition *partition,
                             int64_t bytes, int64_t now)
{
    while (partition_room(partition) < bytes)
        driver_evict(replacement, partition, bytes, now);
    while (driver_room(replacement) < bytes)
        driver_evict(replacement, most_dispensable(replacement), bytes, now);
}

void replacement_hit(struct replacement *replacement, struct policy_entry *entry, int64_t now)
{
    struct partition *partition = bring_home(replacement, entry);
    struct policy *policy = partition->policy;

    driver_stamp(replacement, partition, entry, now);
    if (entry->references < REFERENCE_LIMIT)
        entry->references++;
    if (policy->methods->hit != NULL)
        policy->methods->hit(policy, entry);
    driver_report(replacement, WHAT_IF_HIT, entry);
}

static void start_afresh(struct policy_entry *entry)
{
    entry->references = 1;
    entry_clear_place(entry);
}

bool replacement_judge(struct replacement *replacement, struct policy_entry *entry, int64_t now)
{
    struct partition *partition = partition_for(replacement, entry->media_type);
    struct policy *policy = partition->policy;

    ENSURE(entry->home == 0 && entry->size > 0);
    start_afresh(entry);
    entry->cost = sound_cost(entry->cost);
    entry->judged_by = partition->serial;
    driver_stamp(replacement, partition, entry, now);
    if (policy->methods->miss != NULL)
        policy->methods->miss(policy, entry);
    driver_report(replacement, WHAT_IF_MISS, entry);
    return can_make_room(replacement, partition, (int64_t)entry->size, 1) &&
           partition_admits(partition, entry, now);
}

bool replacement_insert(struct replacement *replacement, struct policy_entry *entry, int64_t now)
{
    struct partition *partition = partition_for(replacement, entry->media_type);
    int64_t size = (int64_t)entry->size;

    ENSURE(entry->home == 0 && size > 0);
    if (!can_make_room(replacement, partition, size, 1))
        return false;
    make_room(replacement, partition, size, now);
    if (partition->policy->count == partition->policy->entry_limit)
        driver_evict(replacement, partition, size, now);
    if (entry->judged_by != partition->serial)
        start_afresh(entry);
    entry->cost = sound_cost(entry->cost);
    driver_stamp(replacement, partition, entry, now);
    partition_add(partition, entry);
    replacement->used += size;
    replacement->entries++;
    ENSURE(driver_room(replacement) >= 0 && partition_room(partition) >= 0);
    driver_report(replacement, WHAT_IF_CHANGED, entry);
    return true;
}

bool replacement_offer(struct replacement *replacement, struct policy_entry *entry, int64_t now)
{
    return replacement_judge(replacement, entry, now) &&
           replacement_insert(replacement, entry, now);
}

static struct reservation *reservation_for(struct replacement *replacement, uint16_t media_type)
{
    for (size_t index = 0; index < replacement->reservation_count; index++) {
        if (replacement->reservations[index].media_type == media_type)
            return &replacement->reservations[index];
    }
    if (replacement->reservation_count == replacement->reservation_capacity) {
        replacement->reservation_capacity = 2 * replacement->reservation_capacity + 8;
        replacement->reservations =
            reallocate(replacement->reservations, replacement->reservation_capacity,
                       sizeof *replacement->reservations);
    }
    replacement->reservations[replacement->reservation_count] = (struct reservation){media_type, 0};
    return &replacement->reservations[replacement->reservation_count++];
}

static void count_reserved(struct replacement *replacement, uint16_t media_type, int64_t change)
{
    struct reservation *reservation = reservation_for(replacement, media_type);

    reservation->bytes += change;
    ENSURE(reservation->bytes >= 0);
    if (reservation->bytes == 0)
        *reservation = replacement->reservations[--replacement->reservation_count];
    partition_for(replacement, media_type)->reserved += change;
    replacement->reserved += change;
}

bool replacement_reserve(struct replacement *replacement, uint16_t media_type, int64_t bytes,
                         int64_t now)
{
    struct partition *partition = partition_for(replacement, media_type);

    ENSURE(bytes >= 0);
    if (!can_make_room(replacement, partition, bytes, 0))
        return false;
    make_room(replacement, partition, bytes, now);
    count_reserved(replacement, media_type, bytes);
    return true;
}

void replacement_unreserve(struct replacement *replacement, uint16_t media_type, int64_t bytes)
{
    count_reserved(replacement, media_type, -bytes);
}

void replacement_update(struct replacement *replacement, struct policy_entry *entry, int64_t size,
                        float cost, uint32_t expires, int64_t now)
{
    struct partition *partition = bring_home(replacement, entry);
    int64_t growth = size - (int64_t)entry->size;

    ENSURE(size > 0);
    if (growth > 0 && (size > MIN(partition->policy->capacity - partition->reserved, SIZE_LIMIT) ||
                       !can_make_room(replacement, partition, growth, 0))) {
        replacement_remove(replacement, entry);
        replacement->evict(replacement->owner, entry);
        return;
    }
    partition_update(partition, entry, size, sound_cost(cost), expires);
    replacement->used += growth;
    if (growth > 0)
        make_room(replacement, partition, 0, now);
}

void replacement_remove(struct replacement *replacement, struct policy_entry *entry)
{
    partition_remove(home_of(replacement, entry), entry);
    count_gone(replacement, entry);
    driver_report(replacement, WHAT_IF_REMOVED, entry);
}

void replacement_shed(struct replacement *replacement, int64_t bytes, int64_t now)
{
    int64_t used_before = replacement->used;

    while (used_before - replacement->used < bytes && replacement->entries > 0)
        driver_evict(replacement, most_dispensable(replacement), 0, now);
}

struct replacement_usage replacement_usage(const struct replacement *replacement)
{
    return (struct replacement_usage){replacement->entries, replacement->used,
                                      replacement->reserved, replacement->capacity};
}
