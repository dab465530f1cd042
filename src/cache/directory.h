/*
 * The table of everything in the spools: one small entry for each record. It grows one bucket at a
 * time, so no insertion ever stalls. The caller holds the cache's lock.
 */
#pragma once

#include "cache/id.h"
#include "policy/replacement.h"
#include "spool/spool.h"

struct entry {
    struct policy_entry policy; /* its key is the id */
    spool_locator locator;
    uint32_t next; /* a slot number; 0 ends the chain */
    uint8_t volume;
    bool in_use;
    bool is_slow; /* see slow_reads.h */
    bool held;    /* by the policy, which a large object is not until its first fill has ended */
};

/* All zero is empty. */
struct directory {
    struct entry **slabs;
    uint32_t slot_count, first_free;
    uint32_t *buckets;
    size_t round, split; /* linear hashing: of `round` buckets, the first `split` have been split */
    size_t count;
};

void directory_destroy(struct directory *directory);

/* The entry keeps its address until it is removed. No entry may have this id yet. */
struct entry *directory_add(struct directory *directory, uint64_t id);
void directory_remove(struct directory *directory, struct entry *entry);

/* Of several variants, finds the newest. */
struct entry *directory_find(const struct directory *directory, struct id_query query);
/* The next older variant, or NULL. */
struct entry *directory_next_variant(const struct directory *directory, const struct entry *entry);

/* Walks all entries from a cursor that starts at 0, and stays good while the directory changes. */
struct entry *directory_next(const struct directory *directory, uint32_t *cursor);
