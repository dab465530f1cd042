#include "policy/heap.h"

#include "base/pages.h"

/* Four children halve the depth, and their entries are fetched from memory side by side. */
#define ARITY 4
#define SMALLEST_CAPACITY 64

static void place(struct heap *heap, size_t position, struct policy_entry *entry)
{
    heap->entries[position] = entry;
    entry->heap_position = (uint32_t)position;
}

/* An entry may straddle two cache lines. */
static void prefetch_entry(const struct policy_entry *entry)
{
    __builtin_prefetch(entry);
    __builtin_prefetch((const char *)(entry + 1) - 1);
}

static void prefetch_children(const struct heap *heap, size_t position)
{
    size_t first = ARITY * position + 1;

    for (size_t child = first; child < MIN(first + ARITY, heap->count); child++)
        prefetch_entry(heap->entries[child]);
}

/* The child that comes first. There must be one. */
static size_t first_child(const struct heap *heap, size_t position)
{
    size_t first = ARITY * position + 1, end = MIN(first + ARITY, heap->count);

    prefetch_children(heap, position);
    for (size_t child = first + 1; child < end; child++)
        first = heap->before(heap, heap->entries[child], heap->entries[first]) ? child : first;
    return first;
}

/* Both take a vacant position, and return the one that they leave vacant for the entry. */
static size_t rise(struct heap *heap, size_t position, const struct policy_entry *entry)
{
    while (position > 0) {
        size_t parent = (position - 1) / ARITY;

        if (!heap->before(heap, entry, heap->entries[parent]))
            break;
        place(heap, position, heap->entries[parent]);
        position = parent;
    }
    return position;
}

static size_t sink(struct heap *heap, size_t position, const struct policy_entry *entry)
{
    while (ARITY * position + 1 < heap->count) {
        size_t child = first_child(heap, position);

        if (!heap->before(heap, heap->entries[child], entry))
            break;
        place(heap, position, heap->entries[child]);
        position = child;
    }
    return position;
}

static void settle(struct heap *heap, size_t position, struct policy_entry *entry)
{
    size_t lower = sink(heap, position, entry);

    place(heap, lower != position ? lower : rise(heap, position, entry), entry);
}

static size_t array_size(const struct heap *heap)
{
    return heap->capacity * sizeof *heap->entries;
}

static void resize(struct heap *heap)
{
    size_t size = array_size(heap);

    heap->capacity = heap->count + heap->count / 4 + SMALLEST_CAPACITY;
    ENSURE(heap->capacity <= UINT32_MAX);
    heap->entries = pages_resize(heap->entries, size, array_size(heap));
}

void heap_free(struct heap *heap)
{
    pages_free(heap->entries, array_size(heap));
}

void heap_add(struct heap *heap, struct policy_entry *entry)
{
    if (heap->count == heap->capacity)
        resize(heap);
    place(heap, rise(heap, heap->count++, entry), entry);
}

void heap_remove(struct heap *heap, struct policy_entry *entry)
{
    ENSURE(heap->entries[entry->heap_position] == entry);
    struct policy_entry *leaf = heap->entries[--heap->count];

    if (leaf != entry)
        settle(heap, entry->heap_position, leaf);
    if (heap->capacity > 4 * (heap->count + SMALLEST_CAPACITY))
        resize(heap);
}

void heap_reorder(struct heap *heap, struct policy_entry *entry)
{
    settle(heap, entry->heap_position, entry);
}

void heap_prefetch(const struct heap *heap, const size_t *positions, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        size_t position = positions[index];

        prefetch_entry(heap->entries[position]);
        prefetch_entry(heap->entries[position > 0 ? (position - 1) / ARITY : 0]);
        prefetch_children(heap, position);
    }
}

static int64_t estimate_bytes_before(const struct heap *heap, const struct policy_entry *probe)
{
    double bytes = 0;

    for (uint64_t sample = 0; sample < HEAP_WALK_LIMIT; sample++) {
        size_t position = (2 * sample + 1) * heap->count / (2 * HEAP_WALK_LIMIT);

        if (heap->before(heap, heap->entries[position], probe))
            bytes += (double)heap->entries[position]->size;
    }
    return (int64_t)MIN(bytes * (double)heap->count / HEAP_WALK_LIMIT, 0x1p62);
}

/* The position that follows a subtree in a depth-first walk, or 0 when the walk is over. */
static size_t after_subtree(size_t position)
{
    while (position > 0 && position % ARITY == 0)
        position = (position - 1) / ARITY;
    return position == 0 ? 0 : position + 1;
}

int64_t heap_bytes_before(const struct heap *heap, const struct policy_entry *probe, int64_t enough)
{
    int64_t bytes = 0;
    size_t position = 0, counted = 0;

    do {
        if (position >= heap->count || !heap->before(heap, heap->entries[position], probe)) {
            position = after_subtree(position);
        } else if (++counted <= HEAP_WALK_LIMIT) {
            bytes += (int64_t)heap->entries[position]->size;
            position = ARITY * position + 1;
        } else {
            int64_t estimate = estimate_bytes_before(heap, probe);

            return MAX(bytes, estimate);
        }
    } while (position != 0 && bytes < enough);
    return bytes;
}

void heap_policy_stop(struct policy *policy)
{
    heap_free(policy_heap(policy));
}

void heap_policy_remove(struct policy *policy, struct policy_entry *entry)
{
    heap_remove(policy_heap(policy), entry);
}

struct policy_entry *heap_policy_victim(struct policy *policy, int64_t incoming)
{
    (void)incoming;
    return heap_first(policy_heap(policy));
}

struct policy_entry *heap_policy_last(struct policy *policy)
{
    return heap_leaf(policy_heap(policy));
}
