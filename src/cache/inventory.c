#include "cache/inventory.h"

#include "cache/index.h"
#include "cache/load.h"
#include "cache/maintenance.h"

#define WALK_BATCH 64

/* Neither tier hears of this: listing the cache must not change what it keeps. */
static struct stored look_at(struct walk *walk, uint64_t id)
{
    struct cache *cache = walk->cache;
    struct id_query query = {.id = id};
    struct entry_locator tried = {id, SPOOL_NOWHERE};

    /* A revalidation can move the record between finding and reading it. */
    for (;;) {
        index_lock(cache);
        const struct entry *entry = directory_find(&cache->directory, query);
        spool_locator locator = entry != NULL ? entry->locator : tried.locator;
        struct stored stored = object_table_find(&cache->objects, query);
        index_unlock(cache);
        if (stored.object != NULL || locator == tried.locator)
            return stored;

        tried.locator = locator;
        enum spool_status status = load_privately(cache, tried, true, &stored);
        walk->unreadable |= status == SPOOL_FAILED;
        if (status != SPOOL_GONE)
            return stored;
    }
}

static bool walk_ids(struct walk *walk, const uint64_t *ids, size_t count)
{
    bool more = true;

    for (size_t index = 0; more && index < count; index++) {
        struct stored stored = look_at(walk, ids[index]);
        more = stored.object == NULL || walk->step(walk, stored);
        stored_release(&stored);
    }
    return more;
}

void inventory_walk(struct walk *walk)
{
    struct cache *cache = walk->cache;
    uint64_t ids[WALK_BATCH];
    uint32_t cursor = 0;
    size_t count;

    do {
        const struct entry *entry;
        count = 0;
        index_lock(cache);
        while (count < WALK_BATCH && (entry = directory_next(&cache->directory, &cursor)) != NULL)
            ids[count++] = entry->policy.key;
        index_unlock(cache);
    } while (walk_ids(walk, ids, count) && count == WALK_BATCH);
}

static bool show(struct walk *walk, struct stored stored)
{
    const struct response *response = stored.response;
    struct cache_item item = {.key = response->parts.key,
                              .vary = response->vary,
                              .content_type = response->content_type,
                              .freshness = &response->freshness,
                              .length = stored.object->length,
                              .present = object_stored_bytes(stored.object),
                              .fetch_time = stored.object->fetch_time};

    if (walk->pattern.length > 0 && !slice_equals(item.key, walk->pattern))
        return true;
    return walk->visit(walk->owner, &item);
}

void cache_visit_all(struct cache *cache, cache_visitor *visit, void *owner)
{
    cache_await_index(cache, INDEX_WAIT_LIMIT);
    spool_drain(cache->spool);
    inventory_walk(&(struct walk){.cache = cache, .step = show, .visit = visit, .owner = owner});
}

void cache_visit_key(struct cache *cache, struct slice key, cache_visitor *visit, void *owner)
{
    struct walk walk = {
        .cache = cache, .step = show, .visit = visit, .owner = owner, .pattern = key};
    struct id_query query = {cache_hash_key(cache, key), .any_variant = true};
    uint64_t ids[VARIANT_LIMIT];
    size_t count = 0;

    cache_await_index(cache, INDEX_WAIT_LIMIT);
    spool_drain(cache->spool);
    index_lock(cache);
    for (const struct entry *entry = directory_find(&cache->directory, query);
         entry != NULL && count < VARIANT_LIMIT;
         entry = directory_next_variant(&cache->directory, entry))
        ids[count++] = entry->policy.key;
    index_unlock(cache);
    walk_ids(&walk, ids, count);
}
