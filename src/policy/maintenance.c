/* Background work, one entry a step: moving to a new policy, shrinking, and sweeps. */
#include "policy/driver.h"

static struct policy_entry *take_last(struct partition *partition)
{
    struct policy_entry *entry = partition->policy->methods->last(partition->policy);

    partition_remove(partition, entry);
    return entry;
}

bool driver_drain_retired(struct replacement *replacement)
{
    if (replacement->retired_count == 0)
        return false;

    struct partition *partition = replacement->retired[replacement->retired_count - 1];

    if (partition->policy->count > 0) {
        partition_adopt(replacement->waiting_room, take_last(partition), false);
    } else {
        replacement->retired_count--;
        replacement->homes[partition->home] = NULL;
        partition_destroy(partition);
    }
    return true;
}

static bool drain_waiting_room(struct replacement *replacement)
{
    if (replacement->waiting_room->policy->count == 0)
        return false;

    struct policy_entry *entry = take_last(replacement->waiting_room);

    partition_adopt(partition_for(replacement, entry->media_type), entry, false);
    return true;
}

static bool is_above(const struct partition *partition, double level)
{
    const struct policy *policy = partition->policy;

    return (double)(policy->bytes + partition->reserved) > level * (double)policy->capacity ||
           (double)policy->count > level * (double)policy->entry_limit;
}

/* A partition that must lose an entry, or NULL. */
static struct partition *partition_to_trim(const struct replacement *replacement)
{
    for (size_t index = 0; index < replacement->layout.partition_count; index++) {
        struct partition *partition = replacement->layout.partitions[index];

        if (partition->policy->count > 0 &&
            (partition_is_over(partition) ||
             (replacement->sweeping && is_above(partition, replacement->removal.comfort_level))))
            return partition;
    }
    return NULL;
}

static void start_sweep_if_due(struct replacement *replacement, int64_t now)
{
    int64_t interval = MAX(replacement->removal.interval, 1);
    int64_t waited = now - replacement->last_sweep;

    if (replacement->removal.mode == REMOVAL_ON_DEMAND) {
        replacement->sweeps_timed = false;
    } else if (!replacement->sweeps_timed || waited < -interval) {
        replacement->sweeps_timed = true;
        replacement->last_sweep = now;
    } else if (waited >= interval) {
        replacement->sweeping = true;
        replacement->last_sweep = now - waited % interval; /* so that late calls cause no drift */
    }
}

void replacement_start_sweep(struct replacement *replacement)
{
    replacement->sweeping = true;
}

/* Entries move before any is evicted, so that the new policy picks the victims. */
bool replacement_maintain(struct replacement *replacement, size_t steps, int64_t now)
{
    start_sweep_if_due(replacement, now);
    for (; steps > 0; steps--) {
        if (driver_drain_retired(replacement) || drain_waiting_room(replacement))
            continue;

        struct partition *partition = partition_to_trim(replacement);

        if (partition == NULL)
            break;
        driver_evict(replacement, partition, 0, now);
    }
    if (replacement->retired_count > 0 || replacement->waiting_room->policy->count > 0 ||
        partition_to_trim(replacement) != NULL)
        return true;
    replacement->sweeping = false;
    return false;
}
