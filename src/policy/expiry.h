/*
 * Entries in the order of their expiry. Few caches want this, so it takes no room in an entry.
 * An entry's key and expiry must stay as they are while it is here.
 */
#pragma once

#include "policy/replacement.h"

/* All zero is empty. */
struct expiry_order {
    struct expiry_run **runs;
    size_t run_count, count;
};

/* Does not touch the entries. */
void expiry_free(struct expiry_order *order);
void expiry_add(struct expiry_order *order, struct policy_entry *entry);
void expiry_remove(struct expiry_order *order, const struct policy_entry *entry);

/* The entry that expired first, or NULL if none has by `now`. */
struct policy_entry *expiry_first_due(const struct expiry_order *order, int64_t now);

/*
 * The bytes of the entries that have expired by `now`; counting stops at `enough`. Beyond
 * EXPIRY_WALK_LIMIT entries it is an estimate, so that no call costs more as the cache grows.
 */
#define EXPIRY_WALK_LIMIT 1024
int64_t expiry_bytes_due(const struct expiry_order *order, int64_t now, int64_t enough);
