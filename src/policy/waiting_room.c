/* Holds entries between two policies, and hands them on most recently used first. */
#include "policy/driver.h"

static bool more_recent(const struct heap *heap, const struct policy_entry *first,
                        const struct policy_entry *second)
{
    (void)heap;
    return first->accessed > second->accessed;
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    (void)values, (void)settings, (void)failure;
    *policy_heap(policy) = HEAP(more_recent);
    return true;
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    (void)native;
    heap_add(policy_heap(policy), entry);
}

/* A leaf is among the older entries, which is good enough for the moments that they spend here. */
static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    (void)incoming;
    return heap_leaf(policy_heap(policy));
}

static struct policy_entry *last(struct policy *policy)
{
    return heap_first(policy_heap(policy));
}

const struct policy_methods waiting_room_policy = {
    .state_size = sizeof(struct heap_policy),
    .start = start,
    .stop = heap_policy_stop,
    .remove = heap_policy_remove,
    .victim = victim,
    .last = last,
    .adopt = adopt,
};
