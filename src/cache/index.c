#include "cache/index.h"

#include "base/counters.h"
#include "cache/slow_reads.h"

#include <unistd.h>

/* Roughly what malloc and the object table add to an object. */
#define BOOKKEEPING_WEIGHT 96
#define EARLY_HIT_LIMIT 16

void index_lock(struct cache *cache)
{
    pthread_mutex_lock(&cache->lock);
}

static void set_gauges(struct cache *cache)
{
    int64_t bytes = 0;

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        struct replacement_usage usage = replacement_usage(volume->replacement);
        bytes += usage.used + usage.reserved;
    }
    counter_set(COUNTER_OBJECTS, (int64_t)cache->directory.count);
    counter_set(COUNTER_CACHE_BYTES, bytes);
    counter_set(COUNTER_MEMORY_BYTES, replacement_usage(cache->memory).used);
}

void index_unlock(struct cache *cache)
{
    if (!cache->is_leaving)
        set_gauges(cache);
    pthread_mutex_unlock(&cache->lock);
}

/* A mutex is not fair: taken again at once, it would never reach a thread that sleeps on it. */
void index_yield(struct cache *cache)
{
    index_unlock(cache);
    nanosleep(&(struct timespec){.tv_nsec = 1000}, NULL);
}

void index_evict_from_memory(void *cache, struct policy_entry *entry)
{
    struct object *object = CONTAINER_OF(entry, struct object, memory_entry);

    (void)cache;
    object->in_memory_tier = false;
    object_release(object);
}

/* The caller holds a reference, so the object outlives this. */
static void withdraw(struct cache *cache, struct object *object)
{
    object->entry = NULL;
    object_table_remove(&cache->objects, object);
    if (object->in_memory_tier) {
        replacement_remove(cache->memory, &object->memory_entry);
        index_evict_from_memory(cache, &object->memory_entry);
    }
}

void index_drop_entry(struct cache *cache, struct entry *entry)
{
    struct id_query query = {.id = entry->policy.key};
    struct stored listed = object_table_find(&cache->objects, query);

    ENSURE(entry->in_use);
    if (listed.object != NULL)
        withdraw(cache, listed.object);
    stored_release(&listed);
    if (entry->held)
        replacement_remove(volume_of(cache, entry)->replacement, &entry->policy);
    if (entry->locator != SPOOL_NOWHERE)
        spool_delete(volume_of(cache, entry)->spool, entry->locator);
    slow_reads_forget(cache, query.id);
    directory_remove(&cache->directory, entry);
}

void index_evict_from_disk(void *cache, struct policy_entry *policy_entry)
{
    struct entry *entry = CONTAINER_OF(policy_entry, struct entry, policy);

    entry->held = false;
    index_drop_entry(cache, entry);
    counter_add(COUNTER_EVICTIONS, 1);
}

/* The entry of an object that was set aside, if its record is still there. */
static struct entry *former_entry(struct cache *cache, const struct object *object)
{
    if (object->file == NULL)
        return NULL;

    struct entry *entry = directory_find(&cache->directory, (struct id_query){.id = object->id});
    return entry != NULL && entry->locator == spool_file_locator(object->file) ? entry : NULL;
}

void index_drop_object(struct cache *cache, struct object *object)
{
    struct entry *entry = object->entry != NULL ? object->entry : former_entry(cache, object);

    if (entry != NULL)
        index_drop_entry(cache, entry);
    else if (object->listed)
        withdraw(cache, object);
}

void index_set_aside(struct cache *cache, struct object *object)
{
    if (object->entry != NULL && object->entry->held) {
        object->entry->is_slow = true;
        withdraw(cache, object);
    } else if (object->listed) {
        index_drop_object(cache, object);
    }
}

static bool is_replaced(uint64_t old_id, uint64_t new_id)
{
    return old_id == new_id || !ids_vary_alike(old_id, new_id);
}

/* Drops the variants of a group: all of them, or only those that `id` replaces. */
static int64_t drop_variants(struct cache *cache, uint64_t id, bool all)
{
    struct entry *entry =
        directory_find(&cache->directory, (struct id_query){id, .any_variant = true});
    struct buffer arriving = {0};
    int64_t dropped = 0;

    while (entry != NULL) {
        struct entry *older = directory_next_variant(&cache->directory, entry);
        if (all || is_replaced(entry->policy.key, id)) {
            index_drop_entry(cache, entry);
            dropped++;
        }
        entry = older;
    }

    object_table_select_variants(&cache->objects, id, &arriving);
    for (struct stored stored; object_table_next_selected(&arriving, &stored);) {
        if (all || is_replaced(stored.object->id, id))
            index_drop_object(cache, stored.object);
        stored_release(&stored);
    }
    return dropped;
}

void index_make_way(struct cache *cache, uint64_t id)
{
    drop_variants(cache, id, false);
}

void index_limit_variants(struct cache *cache, uint64_t id)
{
    struct entry *entry =
        directory_find(&cache->directory, (struct id_query){id, .any_variant = true});

    for (int count = 1; entry != NULL; count++) {
        struct entry *older = directory_next_variant(&cache->directory, entry);
        if (count >= VARIANT_LIMIT)
            index_drop_entry(cache, entry);
        entry = older;
    }
    for (struct volume *volume = cache->volumes;
         cache->directory.count >= DIRECTORY_LIMIT && volume < volumes_end(cache); volume++)
        replacement_shed(volume->replacement, 1, cache_now(cache));
}

int64_t index_invalidate(struct cache *cache, uint64_t id)
{
    int64_t dropped = drop_variants(cache, id, true);

    cache->invalidated[id_group(id) % INVALIDATION_SLOTS] = ++cache->epoch;
    counter_add(COUNTER_INVALIDATIONS, dropped);
    if (cache->is_leaving && write(cache->relay, &id, sizeof id) < 0)
        log_warning("cannot pass an invalidation on to the new process");
    return dropped;
}

/* URLs share slots, so it may say yes wrongly. That costs one stored response. */
bool index_invalidated_since(const struct cache *cache, uint64_t id, uint64_t epoch)
{
    return cache->all_invalidated > epoch ||
           cache->invalidated[id_group(id) % INVALIDATION_SLOTS] > epoch;
}

static int64_t memory_weight(const struct cache *cache, const struct object *object)
{
    const struct block *whole = object->whole;
    size_t weight = sizeof *object + object->response->size + BOOKKEEPING_WEIGHT;

    if (whole == NULL)
        return (int64_t)weight + cache->open_file_weight;
    if (whole->record != NULL)
        weight += metadata_length(object_metadata(object));
    return (int64_t)(weight + sizeof *whole + whole->length);
}

void index_remember(struct cache *cache, struct object *object)
{
    const struct policy_entry *on_disk = &object->entry->policy;
    int64_t weight = memory_weight(cache, object);

    if (object->in_memory_tier) {
        replacement_update(cache->memory, &object->memory_entry, weight, on_disk->cost,
                           on_disk->expires, cache_now(cache));
        return;
    }
    object->memory_entry = (struct policy_entry){.key = on_disk->key,
                                                 .size = weight,
                                                 .media_type = on_disk->media_type,
                                                 .cost = on_disk->cost,
                                                 .expires = on_disk->expires};
    if (!cache->is_leaving &&
        replacement_offer(cache->memory, &object->memory_entry, cache_now(cache)))
        object_hold(object)->in_memory_tier = true;
}

static void apply_hit(struct cache *cache, struct queued_hit hit, int64_t now)
{
    struct id_query query = {.id = hit.id};
    struct entry *entry = directory_find(&cache->directory, query);
    bool held = entry != NULL && entry->held;

    if (held)
        replacement_hit(volume_of(cache, entry)->replacement, &entry->policy, now);
    if (held && hit.loaded)
        return;

    struct stored listed = object_table_find(&cache->objects, query);
    struct object *object = listed.object;
    if (object != NULL && object->in_memory_tier)
        replacement_hit(cache->memory, &object->memory_entry, now);
    else if (object != NULL && !held)
        object->early_hits = MIN(object->early_hits + 1, EARLY_HIT_LIMIT);
    stored_release(&listed);
}

void index_apply_hits(struct cache_handle *handle)
{
    int64_t now = handle->hit_count > 0 ? cache_now(handle->cache) : 0;

    for (size_t index = 0; index < handle->hit_count; index++)
        apply_hit(handle->cache, handle->hits[index], now);
    handle->hit_count = 0;
}

static void follow_spool(struct volume *volume)
{
    struct cache *cache = volume->cache;
    uint32_t cursor = 0;

    if (volume->spool == NULL || spool_restarts(volume->spool) == volume->spool_restarts)
        return;
    volume->spool_restarts = spool_restarts(volume->spool);
    for (struct entry *entry; (entry = directory_next(&cache->directory, &cursor)) != NULL;) {
        if (entry->volume == volume->number)
            index_drop_entry(cache, entry);
    }
}

void index_follow_spools(struct cache *cache)
{
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        follow_spool(volume);
}
