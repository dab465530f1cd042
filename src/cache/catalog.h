/*
 * The index of everything in the spool: one small entry for each record. It grows one bucket at a
 * time, so no insertion ever stalls. The caller holds the cache's lock.
 */
#pragma once

#include "cache/id.h"
#include "policy/replacement.h"
#include "spool/spool.h"

struct entry {
    struct policy_entry policy; /* its key is the id */
    spool_place place;
    uint32_t next; /* a slot number; 0 ends the chain */
    bool in_use;
    bool held; /* by the policy, which a large object is not until its first fill has ended */
};

/* All zero is empty. */
struct catalog {
    struct entry **slabs;
    uint32_t slot_count, first_free;
    uint32_t *buckets;
    size_t round, split; /* linear hashing: of `round` buckets, the first `split` have been split */
    size_t count;
};

void catalog_destroy(struct catalog *catalog);

/* The entry keeps its address until it is removed. No entry may have this id yet. */
struct entry *catalog_add(struct catalog *catalog, uint64_t id);
void catalog_remove(struct catalog *catalog, struct entry *entry);

/* Of several variants, finds the newest. */
struct entry *catalog_find(const struct catalog *catalog, struct id_query query);
/* The next older variant, or NULL. */
struct entry *catalog_next_variant(const struct catalog *catalog, const struct entry *entry);

/* Walks all entries from a cursor that starts at 0, and stays good while the catalog changes. */
struct entry *catalog_next(const struct catalog *catalog, uint32_t *cursor);
