#include "cache/handle.h"

#include "cache/index.h"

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
    ENSURE(handle->hit_count < HIT_QUEUE_LENGTH);
    handle->hits[handle->hit_count++] = (struct queued_hit){object->id, loaded};
    if (handle->hit_count == HIT_QUEUE_LENGTH) {
        cache_flush_hits(handle);
    } else if (handle->hit_count >= HIT_BATCH && pthread_mutex_trylock(&handle->cache->lock) == 0) {
        index_apply_hits(handle);
        index_unlock(handle->cache);
    }
    return handle->hit_count == 1;
}

void cache_flush_hits(struct cache_handle *handle)
{
    if (handle->hit_count == 0)
        return;
    index_lock(handle->cache);
    index_apply_hits(handle);
    index_unlock(handle->cache);
}

uint64_t cache_epoch(const struct cache *cache)
{
    return cache->epoch;
}

void cache_invalidate(struct cache *cache, struct slice key)
{
    index_lock(cache);
    index_invalidate(cache, cache_hash_key(cache, key));
    index_unlock(cache);
}

void cache_drop(struct object *object)
{
    index_lock(object->cache);
    index_drop_object(object->cache, object);
    index_unlock(object->cache);
}
