/*
 * The table of everything in the spools: one small entry for each record. It grows one bucket at a
 * time, so no insertion ever stalls. The caller holds the cache's lock.
 */
#pragma once

#include "cache/id.h"
#include "policy/replacement.h"
#include "spool/spool.h"

#define SLOT_BITS 29
/* Whoever adds entries keeps near this count. It leaves some slots to spare. */
#define DIRECTORY_LIMIT 500000000

/* To fit a cache line, the small fields lie in `policy.spare`: never assign `policy` as a whole. */
struct entry {
    union {
        struct policy_entry policy; /* its key is the id */
        struct {
            char policy_fields[offsetof(struct policy_entry, spare)];
            uint8_t volume;
            uint32_t next : SLOT_BITS; /* a slot number; 0 ends the chain */
            bool in_use : 1;
            bool is_slow : 1; /* see slow_reads.h */
            bool held : 1;    /* by the policy: a large object only once its first fill has ended */
        };
    };
    spool_locator locator;
};

_Static_assert(sizeof(struct entry) <= 64, "the daemon pays this for every object");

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
