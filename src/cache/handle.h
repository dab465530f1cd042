/* One worker's way into the cache. It queues hits, so that a hit takes no global lock. */
#pragma once

#include "cache/cache.h"
#include "cache/object.h"

struct cache_handle;

struct cache_handle *cache_handle_create(struct cache *cache);
void cache_handle_destroy(struct cache_handle *handle);

/* Returns true for the first hit of a batch: the caller then calls cache_flush_hits() soon. */
bool cache_note_hit(struct cache_handle *handle, const struct object *object, bool loaded);
void cache_flush_hits(struct cache_handle *handle);

/* A fetch notes this before it asks, so that it cannot store what was invalidated meanwhile. */
uint64_t cache_epoch(const struct cache *cache);

/* Gives an object the head that a 304 has updated. */
void cache_refresh(struct object *object, struct response *response);

/* Removes one response. Those who are reading it can go on. */
void cache_drop(struct object *object);

/* Removes every variant of a key, after an unsafe method. */
void cache_invalidate(struct cache *cache, struct slice key);

/* Notes why a response was not stored, for `larderctl why` and the status page. */
void cache_note_outcome(struct cache *cache, struct slice key, enum outcome outcome, int status);

/* Notes whether a key's responses can be shared. Requests for one that cannot do not collapse. */
void cache_note_sharing(struct cache *cache, struct slice key, bool shareable);
bool cache_is_private(const struct cache *cache, struct slice key);
