/* A queue of entries that knows its length and its bytes, for policies that keep several. */
#pragma once

#include "policy/policy.h"

struct queue {
    struct list entries; /* the oldest first */
    int64_t count, bytes;
};

static inline void queues_init(struct queue *queues, size_t count)
{
    for (size_t index = 0; index < count; index++)
        list_init(&queues[index].entries);
}

static inline struct policy_entry *queue_oldest(const struct queue *queue)
{
    return entry_of_link(list_first(&queue->entries));
}

static inline struct policy_entry *queue_newest(const struct queue *queue)
{
    return entry_of_link(list_last(&queue->entries));
}

static inline void queue_count(struct queue *queue, const struct policy_entry *entry, int sign)
{
    queue->count += sign;
    queue->bytes += sign * (int64_t)entry->size;
}

static inline void queue_append(struct queue *queue, struct policy_entry *entry)
{
    list_append(&queue->entries, &entry->link);
    queue_count(queue, entry, 1);
}

static inline void queue_prepend(struct queue *queue, struct policy_entry *entry)
{
    list_prepend(&queue->entries, &entry->link);
    queue_count(queue, entry, 1);
}

static inline void queue_remove(struct queue *queue, struct policy_entry *entry)
{
    link_remove(&entry->link);
    queue_count(queue, entry, -1);
}
