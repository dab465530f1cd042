/* A heap of entries. Each entry knows its position, so any can be moved or removed. */
#pragma once

#include "policy/policy.h"

struct heap;

typedef bool heap_order(const struct heap *heap, const struct policy_entry *first,
                        const struct policy_entry *second);

struct heap {
    struct policy_entry **entries;
    size_t count, capacity;
    heap_order *before;
};

#define HEAP(order) ((struct heap){.before = (order)})

void heap_free(struct heap *heap);
void heap_add(struct heap *heap, struct policy_entry *entry);
void heap_remove(struct heap *heap, struct policy_entry *entry);
/* Moves an entry to where it belongs after a change to what it is ordered by. */
void heap_reorder(struct heap *heap, struct policy_entry *entry);
/* Fetches, side by side, the memory that reordering the entries at these positions will need. */
void heap_prefetch(const struct heap *heap, const size_t *positions, size_t count);

/*
 * The bytes of the entries that come before `probe`, which need not be in the heap; counting stops
 * at `enough`. Exact while at most HEAP_WALK_LIMIT entries are needed to tell. Beyond that it is
 * estimated from as many evenly spaced entries, so that no call costs more as the heap grows.
 */
#define HEAP_WALK_LIMIT 1024
int64_t heap_bytes_before(const struct heap *heap, const struct policy_entry *probe,
                          int64_t enough);

/* These two need an entry in the heap. A leaf is the cheapest to remove. */
static inline struct policy_entry *heap_first(const struct heap *heap)
{
    return heap->entries[0];
}

static inline struct policy_entry *heap_leaf(const struct heap *heap)
{
    return heap->entries[heap->count - 1];
}

/* The start of a policy that keeps its entries in one heap, with methods that suit most. */
struct heap_policy {
    struct policy policy;
    struct heap heap;
};

static inline struct heap *policy_heap(struct policy *policy)
{
    return &CONTAINER_OF(policy, struct heap_policy, policy)->heap;
}

void heap_policy_stop(struct policy *policy);
void heap_policy_remove(struct policy *policy, struct policy_entry *entry);
struct policy_entry *heap_policy_victim(struct policy *policy, int64_t incoming);
struct policy_entry *heap_policy_last(struct policy *policy);
