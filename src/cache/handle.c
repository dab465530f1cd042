#include "cache/handle.h"

#include "cache/ledger.h"

/* From this many hits on, a worker applies them as soon as it finds the lock free. */
#define HIT_BATCH 64

struct cache_handle *cache_handle_create(struct cache *cache)
{
    struct cache_handle *handle = allocate(sizeof *handle);

    handle->cache = cache;
    return handle;
}

void cache_handle_destroy(struct cache_handle *handle)
{
    cache_flush_hits(handle);
    buffer_free(&handle->scratch);
    free(handle);
}

bool cache_note_hit(struct cache_handle *handle, const struct object *object, bool loaded)
{
    handle->hits[handle->hit_count++] = (struct queued_hit){object->id, loaded};
    if (handle->hit_count == HIT_QUEUE_LENGTH) {
        cache_flush_hits(handle);
    } else if (handle->hit_count >= HIT_BATCH && pthread_mutex_trylock(&handle->cache->lock) == 0) {
        ledger_apply_hits(handle);
        ledger_unlock(handle->cache);
    }
    return handle->hit_count == 1;
}

void cache_flush_hits(struct cache_handle *handle)
{
    if (handle->hit_count == 0)
        return;
    ledger_lock(handle->cache);
    ledger_apply_hits(handle);
    ledger_unlock(handle->cache);
}

uint64_t cache_epoch(const struct cache *cache)
{
    return cache->epoch;
}

void cache_invalidate(struct cache *cache, struct slice key)
{
    ledger_lock(cache);
    ledger_invalidate(cache, cache_hash_key(cache, key));
    ledger_unlock(cache);
}

void cache_note_outcome(struct cache *cache, struct slice key, enum outcome outcome, int status)
{
    notes_add_outcome(&cache->notes, cache_hash_key(cache, key), outcome, status);
}

void cache_note_sharing(struct cache *cache, struct slice key, bool shareable)
{
    uint64_t key_hash = cache_hash_key(cache, key);

    if (!shareable)
        notes_set_solitude(&cache->notes, key_hash, SOLITUDE_PRIVATE);
    else if (notes_solitude(&cache->notes, key_hash) == SOLITUDE_PRIVATE)
        notes_set_solitude(&cache->notes, key_hash, SOLITUDE_NONE);
}

bool cache_is_private(const struct cache *cache, struct slice key)
{
    return notes_solitude(&cache->notes, cache_hash_key(cache, key)) == SOLITUDE_PRIVATE;
}
