/* Holds entries between two policies, and hands them on most recently used first. */
#include "policy/driver.h"

struct waiting_room {
    struct policy policy;
    struct heap heap;
};

static struct heap *heap_of(struct policy *policy)
{
    return &CONTAINER_OF(policy, struct waiting_room, policy)->heap;
}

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
    *heap_of(policy) = HEAP(more_recent, heap_position);
    return true;
}

static void stop(struct policy *policy)
{
    heap_free(heap_of(policy));
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    (void)native;
    heap_add(heap_of(policy), entry);
}

static void take_out(struct policy *policy, struct policy_entry *entry)
{
    heap_remove(heap_of(policy), entry);
}

/* A leaf is among the older entries, which is good enough for the moments that they spend here. */
static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    (void)incoming;
    return heap_leaf(heap_of(policy));
}

static struct policy_entry *last(struct policy *policy)
{
    return heap_first(heap_of(policy));
}

const struct policy_methods waiting_room_policy = {
    .state_size = sizeof(struct waiting_room),
    .start = start,
    .stop = stop,
    .remove = take_out,
    .victim = victim,
    .last = last,
    .adopt = adopt,
};
