/* LRU and FIFO, which differ only in whether a hit sends an entry to the back of the queue. */
#include "policy/policy.h"

struct lru {
    struct policy policy;
    struct list entries; /* the next victim first */
    int64_t threshold;
};

static const struct policy_option options[] = {
    {"threshold", OPTION_SIZE, .help = "store nothing larger"},
    {0},
};

static struct lru *lru_of(struct policy *policy)
{
    return CONTAINER_OF(policy, struct lru, policy);
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    (void)settings, (void)failure;
    list_init(&lru_of(policy)->entries);
    lru_of(policy)->threshold = values[0].position > 0 ? values[0].number : INT64_MAX;
    return true;
}

static bool admits(struct policy *policy, const struct policy_entry *entry, int64_t shortfall)
{
    (void)shortfall;
    return (int64_t)entry->size <= lru_of(policy)->threshold;
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    list_append(&lru_of(policy)->entries, &entry->link);
}

static void take_out(struct policy *policy, struct policy_entry *entry)
{
    (void)policy;
    link_remove(&entry->link);
}

static void requeue(struct policy *policy, struct policy_entry *entry)
{
    take_out(policy, entry);
    add(policy, entry);
}

static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    (void)incoming;
    return entry_of_link(list_first(&lru_of(policy)->entries));
}

static struct policy_entry *last(struct policy *policy)
{
    return entry_of_link(list_last(&lru_of(policy)->entries));
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    (void)native;
    list_prepend(&lru_of(policy)->entries, &entry->link);
}

#define SHARED_METHODS                                                                             \
    .state_size = sizeof(struct lru), .options = options, .start = start, .admits = admits,        \
    .add = add, .remove = take_out, .victim = victim, .last = last, .adopt = adopt

const struct policy_methods lru_policy = {SHARED_METHODS, .hit = requeue};
const struct policy_methods fifo_policy = {SHARED_METHODS};
