/* One policy with the entries that it holds. It keeps their counts, and their order of expiry. */
#pragma once

#include "policy/expiry.h"
#include "policy/heap.h"

struct partition {
    struct policy *policy;
    uint8_t home;      /* what its entries call it */
    uint32_t serial;   /* unlike `home`, never used again */
    uint64_t identity; /* equal for partitions in which a group and a rank mean the same */
    bool restored;     /* whether its policy has taken back a saved state */
    int64_t reserved;
    bool expired_first;
    struct expiry_order expiring; /* with expired_first, the entries whose expiry is known */
};

/* Takes over the policy. */
struct partition *partition_create(struct policy *policy, bool expired_first);
void partition_destroy(struct partition *partition);

void partition_add(struct partition *partition, struct policy_entry *entry);
void partition_adopt(struct partition *partition, struct policy_entry *entry, bool native);
void partition_update(struct partition *partition, struct policy_entry *entry, int64_t size,
                      float cost, uint32_t expires);
void partition_remove(struct partition *partition, struct policy_entry *entry);

/* Asks the policy whether a newcomer is worth the entries that would have to go. */
bool partition_admits(struct partition *partition, const struct policy_entry *entry, int64_t now);

/* Removes and returns the next victim. There must be an entry. */
struct policy_entry *partition_evict(struct partition *partition, int64_t incoming, int64_t now);

/* Negative while it is over its capacity. */
static inline int64_t partition_room(const struct partition *partition)
{
    return partition->policy->capacity - partition->policy->bytes - partition->reserved;
}

static inline bool partition_is_over(const struct partition *partition)
{
    return partition_room(partition) < 0 ||
           partition->policy->count > partition->policy->entry_limit;
}

/* Wipes what a policy has written in an entry that it does not hold. */
static inline void entry_clear_place(struct policy_entry *entry)
{
    entry->group = 0;
    entry->rank = 0;
    entry->rank_remainder = 0;
    entry->heap_position = 0;
}
