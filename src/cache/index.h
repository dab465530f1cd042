/*
 * The steps that keep the directory, the object table, the policies and the spools in agreement.
 * All but index_lock() need the cache's lock. If an entry and a listed object have one id, they
 * are one response, and the object points to the entry.
 */
#pragma once

#include "cache/state.h"

#define VARIANT_LIMIT 8

void index_lock(struct cache *cache);
void index_unlock(struct cache *cache);
/* Unlocks between two slices of a long job, and gives workers who wait for the lock their turn. */
void index_yield(struct cache *cache);

/* The policies' callbacks. */
replacement_evict index_evict_from_disk, index_evict_from_memory;

/* Removes a response from everywhere. Those who are reading it can go on. */
void index_drop_entry(struct cache *cache, struct entry *entry);
void index_drop_object(struct cache *cache, struct object *object);
/* Keeps the record, which the next look-up loads afresh. One that is still arriving is dropped. */
void index_set_aside(struct cache *cache, struct object *object);

/* Removes all that a new response with this id replaces. */
void index_make_way(struct cache *cache, uint64_t id);
/* Removes the oldest variants until there is room for one more. A full directory evicts. */
void index_limit_variants(struct cache *cache, uint64_t id);

/* Removes every variant, and keeps fetches now under way from storing. Returns how many went. */
int64_t index_invalidate(struct cache *cache, uint64_t id);
bool index_invalidated_since(const struct cache *cache, uint64_t id, uint64_t epoch);

/* Offers the object to the memory tier, or tells the tier that its size has changed. */
void index_remember(struct cache *cache, struct object *object);

/* Tells the policies of a worker's queued hits. */
void index_apply_hits(struct cache_handle *handle);

/* Empties each volume whose spool has had to start afresh. */
void index_follow_spools(struct cache *cache);
