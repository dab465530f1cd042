#include "cache/inventory.h"

#include "cache/index.h"
#include "cache/load.h"
#include "cache/maintenance.h"

#define WALK_BATCH 64

struct inspection {
    struct errand errand;
    struct entry_locator where;
    enum spool_status status;
    struct stored stored;
};

static void run_inspection(struct errand *errand, struct volume *volume)
{
    struct inspection *inspection = CONTAINER_OF(errand, struct inspection, errand);

    inspection->status = load_privately(volume, inspection->where, true, &inspection->stored);
}

static void discard_inspection(struct errand *errand)
{
    struct inspection *inspection = CONTAINER_OF(errand, struct inspection, errand);

    stored_release(&inspection->stored);
    free(inspection);
}

static enum spool_status inspect(struct volume *volume, struct entry_locator where,
                                 struct stored *stored)
{
    struct inspection *inspection = allocate(sizeof *inspection);

    inspection->errand = (struct errand){run_inspection, discard_inspection};
    inspection->where = where;
    if (!volume_run(volume, &inspection->errand))
        return SPOOL_FAILED;

    enum spool_status status = inspection->status;
    *stored = inspection->stored;
    free(inspection);
    return status;
}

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
        struct volume *volume = entry != NULL ? volume_of(cache, entry) : NULL;
        struct stored stored = object_table_find(&cache->objects, query);
        index_unlock(cache);
        if (stored.object != NULL || locator == tried.locator)
            return stored;

        tried.locator = locator;
        enum spool_status status = inspect(volume, tried, &stored);
        if (status == SPOOL_FAILED && walk->skip != NULL)
            walk->skip(walk, id);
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
    volumes_drain(cache);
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
    volumes_drain(cache);
    index_lock(cache);
    for (const struct entry *entry = directory_find(&cache->directory, query);
         entry != NULL && count < VARIANT_LIMIT;
         entry = directory_next_variant(&cache->directory, entry))
        ids[count++] = entry->policy.key;
    index_unlock(cache);
    walk_ids(&walk, ids, count);
}
