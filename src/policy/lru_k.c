/* LRU-k (O'Neil, O'Neil and Weikum 1993): an entry's rank is the time of its k-th last request. */
#include "policy/heap.h"
#include "policy/memo.h"

#define K_LIMIT 16

enum {
    K,
    HISTORY
};

static const struct policy_option options[] = {
    [K] = {"k", OPTION_COUNT, .fallback = "2", .help = "which request, from the last, counts"},
    [HISTORY] = {"history", OPTION_COUNT, .fallback = "65536",
                 .help = "objects whose requests are remembered"},
    {0},
};

struct lru_k {
    struct heap_policy base;
    struct memo times; /* of each key's last k requests, the latest first */
};

static struct lru_k *lru_k_of(struct policy *policy)
{
    return CONTAINER_OF(policy, struct lru_k, base.policy);
}

/* Those with fewer than k requests have rank 0, so they go first and as in LRU. */
static bool before(const struct heap *heap, const struct policy_entry *first,
                   const struct policy_entry *second)
{
    (void)heap;
    return first->rank != second->rank ? first->rank < second->rank
                                       : first->accessed < second->accessed;
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    (void)settings;
    *policy_heap(policy) = HEAP(before);
    lru_k_of(policy)->times = memo_make(values[HISTORY].number, (size_t)values[K].number);
    return values[K].number <= K_LIMIT || fail(failure, "k: the limit is %d", K_LIMIT);
}

static void stop(struct policy *policy)
{
    heap_free(policy_heap(policy));
    memo_free(&lru_k_of(policy)->times);
}

static void note_request(struct policy *policy, struct policy_entry *entry)
{
    struct memo *memo = &lru_k_of(policy)->times;
    int64_t *times = memo_numbers(memo, entry->key);

    memmove(times + 1, times, (memo->width - 1) * sizeof *times);
    times[0] = (int64_t)entry->accessed;
    /* A held entry keeps its rank if its times have been forgotten. */
    entry->rank = MAX(entry->rank, (double)times[memo->width - 1]);
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    heap_add(policy_heap(policy), entry);
}

static void hit(struct policy *policy, struct policy_entry *entry)
{
    note_request(policy, entry);
    heap_reorder(policy_heap(policy), entry);
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    struct memo *memo = &lru_k_of(policy)->times;

    memo_numbers(memo, entry->key)[0] = (int64_t)entry->accessed;
    if (!native && entry->references >= memo->width)
        entry->rank = (double)entry->accessed;
    add(policy, entry);
}

const struct policy_methods lru_k_policy = {
    .state_size = sizeof(struct lru_k),
    .options = options,
    .saves_rank = true,
    .start = start,
    .stop = stop,
    .miss = note_request,
    .add = add,
    .hit = hit,
    .remove = heap_policy_remove,
    .victim = heap_policy_victim,
    .last = heap_policy_last,
    .adopt = adopt,
};
