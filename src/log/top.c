#include "log/top.h"

void top_copy(const struct top_table *table, struct buffer *copies)
{
    for (const struct top_set *set = table->sets; set < table->sets + TOP_SET_COUNT; set++) {
        for (size_t place = 0; place < TOP_SET_SIZE; place++) {
            if (set->weights[place] > 0)
                buffer_append(copies, (struct slice){(const char *)&set->entries[place],
                                                     sizeof(struct top_entry)});
        }
    }
}

static void add_entry(struct top_entry *sum, const struct top_entry *entry)
{
    sum->requests += entry->requests;
    sum->hits += entry->hits;
    sum->bytes += entry->bytes;
    sum->hit_bytes += entry->hit_bytes;
    sum->tunnel_bytes += entry->tunnel_bytes;
    sum->intercepted_tunnels += entry->intercepted_tunnels;
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        sum->reason_bytes[reason] += entry->reason_bytes[reason];
}

static int by_name(const void *left, const void *right)
{
    return strcmp(((const struct top_entry *)left)->name, ((const struct top_entry *)right)->name);
}

struct top_list top_merge(struct buffer *copies)
{
    struct top_list list = {(struct top_entry *)copies->memory, 0};
    size_t count = buffer_length(copies) / sizeof *list.entries;

    if (count > 0)
        qsort(list.entries, count, sizeof *list.entries, by_name);
    for (size_t index = 0; index < count; index++) {
        const struct top_entry *entry = &list.entries[index];
        if (list.count > 0 && by_name(&list.entries[list.count - 1], entry) == 0)
            add_entry(&list.entries[list.count - 1], entry);
        else
            memmove(&list.entries[list.count++], entry, sizeof *entry);
    }
    *copies = (struct buffer){0};
    return list;
}

static int by_lead(int64_t lead, const void *left, const void *right)
{
    if (lead == 0)
        return by_name(left, right);
    return lead > 0 ? -1 : 1;
}

static int by_requests(const void *left, const void *right)
{
    const struct top_entry *first = left, *second = right;

    return by_lead(first->requests - second->requests, left, right);
}

static int by_bytes(const void *left, const void *right)
{
    const struct top_entry *first = left, *second = right;

    return by_lead(first->bytes - second->bytes, left, right);
}

void top_sort(struct top_list list, enum top_order order)
{
    if (list.count > 0)
        qsort(list.entries, list.count, sizeof *list.entries,
              order == TOP_BY_BYTES ? by_bytes : by_requests);
}

enum reason top_main_reason(const struct top_entry *entry)
{
    enum reason chief = REASON_NONE;

    for (enum reason reason = 0; reason < REASON_COUNT; reason++) {
        if (entry->reason_bytes[reason] > entry->reason_bytes[chief])
            chief = reason;
    }
    return chief;
}
