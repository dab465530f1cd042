#include "policy/partition.h"

struct partition *partition_create(struct policy *policy, bool expired_first)
{
    struct partition *partition = allocate(sizeof *partition);

    partition->policy = policy;
    partition->expired_first = expired_first;
    return partition;
}

void partition_destroy(struct partition *partition)
{
    policy_destroy(partition->policy);
    expiry_free(&partition->expiring);
    free(partition);
}

static void count_in(struct partition *partition, struct policy_entry *entry)
{
    ENSURE(entry->home == 0);
    entry->home = partition->home;
    partition->policy->bytes += (int64_t)entry->size;
    partition->policy->count++;
    if (partition->expired_first && entry->expires != 0)
        expiry_add(&partition->expiring, entry);
}

static void count_out(struct partition *partition, struct policy_entry *entry)
{
    ENSURE(entry->home == partition->home && partition->policy->bytes >= (int64_t)entry->size);
    if (partition->expired_first && entry->expires != 0)
        expiry_remove(&partition->expiring, entry);
    partition->policy->bytes -= (int64_t)entry->size;
    partition->policy->count--;
    entry->home = 0;
}

void partition_add(struct partition *partition, struct policy_entry *entry)
{
    count_in(partition, entry);
    partition->policy->methods->add(partition->policy, entry);
}

void partition_adopt(struct partition *partition, struct policy_entry *entry, bool native)
{
    if (!native)
        entry_clear_place(entry);
    count_in(partition, entry);
    partition->policy->methods->adopt(partition->policy, entry, native);
}

void partition_update(struct partition *partition, struct policy_entry *entry, int64_t size,
                      float cost, uint32_t expires)
{
    struct policy *policy = partition->policy;
    struct policy_entry before = *entry;

    count_out(partition, entry);
    entry->size = (uint64_t)size;
    entry->cost = cost;
    entry->expires = expires;
    count_in(partition, entry);
    if (policy->methods->update != NULL && (entry->size != before.size || cost != before.cost))
        policy->methods->update(policy, entry, &before);
}

void partition_remove(struct partition *partition, struct policy_entry *entry)
{
    count_out(partition, entry);
    partition->policy->methods->remove(partition->policy, entry);
    entry->judged_by = 0;
}

bool partition_admits(struct partition *partition, const struct policy_entry *entry, int64_t now)
{
    struct policy *policy = partition->policy;
    int64_t shortfall = (int64_t)entry->size - partition_room(partition);

    if (policy->methods->admits == NULL)
        return true;
    if (partition->expired_first)
        shortfall -= expiry_bytes_due(&partition->expiring, now, shortfall);
    return policy->methods->admits(policy, entry, MAX(shortfall, 0));
}

struct policy_entry *partition_evict(struct partition *partition, int64_t incoming, int64_t now)
{
    struct policy *policy = partition->policy;
    struct policy_entry *entry =
        partition->expired_first ? expiry_first_due(&partition->expiring, now) : NULL;

    ENSURE(policy->count > 0);
    policy->now = MAX(policy->now, now);
    if (entry == NULL) {
        entry = policy->methods->victim(policy, incoming);
        if (policy->methods->evicting != NULL)
            policy->methods->evicting(policy, entry);
    }
    partition_remove(partition, entry);
    return entry;
}
