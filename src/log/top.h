/* The busiest hosts, clients or users, in a fixed amount of memory. Its owner does the locking. */
#pragma once

#include "base/buffer.h"
#include "log/reason.h"

#define TOP_NAME_LIMIT 253
#define TOP_SET_COUNT 32
#define TOP_SET_SIZE 8

enum top_kind {
    TOP_HOSTS,
    TOP_CLIENTS,
    TOP_USERS,
    TOP_KIND_COUNT,
};

/* Counted since the name last entered a table, so the figures are never too high. */
struct top_entry {
    int64_t requests, hits, bytes, hit_bytes, tunnel_bytes;
    int64_t intercepted_tunnels;
    int64_t reason_bytes[REASON_COUNT];
    char name[TOP_NAME_LIMIT + 1]; /* printable ASCII; a host's is in lower case */
};

/*
 * Each set runs the Space-Saving algorithm: a new name takes the place with the least weight and
 * inherits that weight. So names that are seen once displace each other, and not the busy ones.
 */
struct top_set {
    uint64_t hashes[TOP_SET_SIZE];
    int64_t weights[TOP_SET_SIZE];
    struct top_entry entries[TOP_SET_SIZE];
};

/* All zero is empty. */
struct top_table {
    struct top_set sets[TOP_SET_COUNT];
};

struct top_list {
    struct top_entry *entries;
    size_t count;
};

enum top_order {
    TOP_BY_REQUESTS,
    TOP_BY_BYTES,
};

/* Few large responses keep a name in the table as well as many small ones do. */
#define TOP_BYTES_PER_WEIGHT (64 * KIB)

/* Counts one request. A new entry has an empty name, which the caller fills in. */
static inline struct top_entry *top_count(struct top_table *table, uint64_t hash, int64_t bytes)
{
    struct top_set *set = &table->sets[hash % TOP_SET_COUNT];
    size_t place = 0;

    while (place < TOP_SET_SIZE && set->hashes[place] != hash)
        place++;
    if (place == TOP_SET_SIZE) {
        place = 0;
        for (size_t other = 1; other < TOP_SET_SIZE; other++)
            place = set->weights[other] < set->weights[place] ? other : place;
        set->hashes[place] = hash;
        set->entries[place] = (struct top_entry){0};
    }
    set->weights[place] += 1 + (int64_t)((uint64_t)bytes / TOP_BYTES_PER_WEIGHT);
    set->entries[place].requests++;
    set->entries[place].bytes += bytes;
    return &set->entries[place];
}

/* Appends the table's entries to an array of struct top_entry. */
void top_copy(const struct top_table *table, struct buffer *copies);
/* Takes over the copies, and sums those of one name. The caller frees `entries`. */
struct top_list top_merge(struct buffer *copies);
/* The busiest first. */
void top_sort(struct top_list list, enum top_order order);

/* The reason behind most of the bytes that missed, or REASON_NONE. */
enum reason top_main_reason(const struct top_entry *entry);
