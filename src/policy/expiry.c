/* A sorted array, cut into short runs so that a change moves few entries. */
#include "policy/expiry.h"

#include "base/clock.h"

#define RUN_CAPACITY 128

struct expiry_run {
    size_t count;
    struct policy_entry *entries[RUN_CAPACITY];
};

static bool before(const struct policy_entry *first, const struct policy_entry *second)
{
    return first->expires != second->expires ? first->expires < second->expires
                                             : first->key < second->key;
}

static bool is_due(const struct policy_entry *entry, int64_t now)
{
    return entry->expires * SECOND <= now;
}

/* The last run that does not start after the entry, or else the first. */
static size_t find_run(const struct expiry_order *order, const struct policy_entry *entry)
{
    size_t index = 0;

    for (size_t left = order->run_count; left > 1; left -= left / 2) {
        if (!before(entry, order->runs[index + left / 2]->entries[0]))
            index += left / 2;
    }
    return index;
}

static size_t count_before(const struct expiry_run *run, const struct policy_entry *entry)
{
    size_t low = 0, high = run->count;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (before(run->entries[middle], entry))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct expiry_run *insert_run(struct expiry_order *order, size_t index)
{
    order->runs = reallocate(order->runs, order->run_count + 1, sizeof(struct expiry_run *));
    memmove(order->runs + index + 1, order->runs + index,
            (order->run_count++ - index) * sizeof(struct expiry_run *));
    order->runs[index] = allocate(sizeof(struct expiry_run));
    return order->runs[index];
}

static void remove_run(struct expiry_order *order, size_t index)
{
    free(order->runs[index]);
    memmove(order->runs + index, order->runs + index + 1,
            (--order->run_count - index) * sizeof(struct expiry_run *));
}

static void move_last(struct expiry_run *from, size_t count, struct expiry_run *to)
{
    from->count -= count;
    memcpy(to->entries + to->count, from->entries + from->count,
           count * sizeof(struct policy_entry *));
    to->count += count;
}

/* Any two neighbours hold more than half a run's worth, which bounds the memory. */
static void join_if_sparse(struct expiry_order *order, size_t index)
{
    if (index == 0 || index >= order->run_count)
        return;

    struct expiry_run *earlier = order->runs[index - 1], *run = order->runs[index];

    if (earlier->count + run->count <= RUN_CAPACITY / 2) {
        move_last(run, run->count, earlier);
        remove_run(order, index);
    }
}

void expiry_free(struct expiry_order *order)
{
    for (size_t index = 0; index < order->run_count; index++)
        free(order->runs[index]);
    free(order->runs);
}

void expiry_add(struct expiry_order *order, struct policy_entry *entry)
{
    size_t index = find_run(order, entry);
    struct expiry_run *run = order->run_count > 0 ? order->runs[index] : insert_run(order, 0);

    if (run->count == RUN_CAPACITY) {
        struct expiry_run *later = insert_run(order, index + 1);

        move_last(run, RUN_CAPACITY / 2, later);
        if (before(later->entries[0], entry))
            run = later;
    }

    size_t position = count_before(run, entry);

    memmove(run->entries + position + 1, run->entries + position,
            (run->count++ - position) * sizeof(struct policy_entry *));
    run->entries[position] = entry;
    order->count++;
}

void expiry_remove(struct expiry_order *order, const struct policy_entry *entry)
{
    size_t index = find_run(order, entry);
    struct expiry_run *run = order->runs[index];
    size_t position = count_before(run, entry);

    ENSURE(position < run->count && run->entries[position] == entry);
    memmove(run->entries + position, run->entries + position + 1,
            (--run->count - position) * sizeof(struct policy_entry *));
    order->count--;
    if (run->count == 0) {
        remove_run(order, index);
    } else {
        join_if_sparse(order, index + 1);
        join_if_sparse(order, index);
    }
}

struct policy_entry *expiry_first_due(const struct expiry_order *order, int64_t now)
{
    struct policy_entry *first = order->count > 0 ? order->runs[0]->entries[0] : NULL;

    return first != NULL && is_due(first, now) ? first : NULL;
}

/* Takes all runs to be equally long. */
static double estimate_count_due(const struct expiry_order *order, int64_t now)
{
    struct policy_entry present = {.key = UINT64_MAX, .expires = MIN(now / SECOND, UINT32_MAX)};

    return (double)find_run(order, &present) * (double)order->count / (double)order->run_count;
}

int64_t expiry_bytes_due(const struct expiry_order *order, int64_t now, int64_t enough)
{
    int64_t bytes = 0, counted = 0;

    for (size_t index = 0; index < order->run_count; index++) {
        const struct expiry_run *run = order->runs[index];

        for (size_t position = 0; position < run->count; position++) {
            if (bytes >= enough || !is_due(run->entries[position], now))
                return bytes;
            if (counted++ == EXPIRY_WALK_LIMIT) {
                double estimate =
                    estimate_count_due(order, now) * (double)bytes / EXPIRY_WALK_LIMIT;

                return MAX(bytes, (int64_t)MIN(estimate, 0x1p62));
            }
            bytes += (int64_t)run->entries[position]->size;
        }
    }
    return bytes;
}
