/* The calls of cache.h that go through what is stored: listing, purging and sweeping. */
#include "base/counters.h"
#include "cache/keeper.h"
#include "cache/ledger.h"
#include "cache/load.h"

#include <errno.h>
#include <semaphore.h>

#define WALK_BATCH 64
#define INDEX_WAIT_LIMIT HOUR

struct walk {
    struct cache *cache;
    /* Returns whether to go on. */
    bool (*step)(struct walk *walk, struct stored stored);
    cache_visitor *visit;
    void *owner;
    struct slice pattern;
    int64_t purged;
    bool unreadable; /* some record could not be looked at */
};

/* Neither tier hears of this: listing the cache must not change what it keeps. */
static struct stored look_at(struct walk *walk, uint64_t id)
{
    struct cache *cache = walk->cache;
    struct id_query query = {.id = id};
    struct whereabouts tried = {id, SPOOL_NOWHERE};

    /* A revalidation can move the record between finding and reading it. */
    for (;;) {
        ledger_lock(cache);
        const struct entry *entry = directory_find(&cache->directory, query);
        spool_locator place = entry != NULL ? entry->place : tried.place;
        struct stored stored = residents_find(&cache->residents, query);
        ledger_unlock(cache);
        if (stored.object != NULL || place == tried.place)
            return stored;

        tried.place = place;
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

static void walk_all(struct walk *walk)
{
    struct cache *cache = walk->cache;
    uint64_t ids[WALK_BATCH];
    uint32_t cursor = 0;
    size_t count;

    do {
        const struct entry *entry;
        count = 0;
        ledger_lock(cache);
        while (count < WALK_BATCH && (entry = directory_next(&cache->directory, &cursor)) != NULL)
            ids[count++] = entry->policy.key;
        ledger_unlock(cache);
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
    walk_all(&(struct walk){.cache = cache, .step = show, .visit = visit, .owner = owner});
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
    ledger_lock(cache);
    for (const struct entry *entry = directory_find(&cache->directory, query);
         entry != NULL && count < VARIANT_LIMIT;
         entry = directory_next_variant(&cache->directory, entry))
        ids[count++] = entry->policy.key;
    ledger_unlock(cache);
    walk_ids(&walk, ids, count);
}

struct sync {
    sem_t done;
    enum spool_status status;
};

static void synced(void *owner, enum spool_status status)
{
    struct sync *sync = owner;

    sync->status = status;
    sem_post(&sync->done);
}

static bool make_deletions_last(struct cache *cache)
{
    struct sync sync;

    sem_init(&sync.done, 0, 0);
    spool_sync(cache->spool, synced, &sync);
    while (sem_wait(&sync.done) != 0 && errno == EINTR)
        continue;
    sem_destroy(&sync.done);
    return sync.status == SPOOL_DONE;
}

int64_t cache_purge_key(struct cache *cache, struct slice key)
{
    bool is_indexed = cache_await_index(cache, INDEX_WAIT_LIMIT);

    ledger_lock(cache);
    int64_t purged = ledger_invalidate(cache, cache_hash_key(cache, key));
    ledger_unlock(cache);
    return make_deletions_last(cache) && is_indexed ? purged : -1;
}

static bool has_matching_key(const struct object *object, const void *pattern)
{
    return slice_matches(object->response->parts.key, *(const struct slice *)pattern);
}

static bool purge_if_matching(struct walk *walk, struct stored stored)
{
    if (slice_matches(stored.response->parts.key, walk->pattern)) {
        ledger_lock(walk->cache);
        walk->purged += ledger_invalidate(walk->cache, stored.object->id);
        ledger_unlock(walk->cache);
    }
    return true;
}

int64_t cache_purge_matching(struct cache *cache, struct slice pattern)
{
    struct walk walk = {.cache = cache, .step = purge_if_matching, .pattern = pattern};
    bool is_indexed = cache_await_index(cache, INDEX_WAIT_LIMIT);
    struct buffer residents = {0};

    ledger_lock(cache);
    cache->all_invalidated = ++cache->epoch;
    ledger_unlock(cache);

    /* Responses that are still arriving are not in the directory yet. */
    residents_select(&cache->residents, has_matching_key, &pattern, &residents);
    for (struct stored stored; residents_next_selected(&residents, &stored);) {
        purge_if_matching(&walk, stored);
        stored_release(&stored);
    }
    walk_all(&walk);
    return make_deletions_last(cache) && is_indexed && !walk.unreadable ? walk.purged : -1;
}

int64_t cache_sweep(struct cache *cache)
{
    cache_await_index(cache, INDEX_WAIT_LIMIT);

    int64_t evictions = counter_read(COUNTER_EVICTIONS);
    ledger_lock(cache);
    replacement_start_sweep(cache->disk);
    ledger_unlock(cache);
    keeper_maintain(cache);
    spool_drain(cache->spool);
    return counter_read(COUNTER_EVICTIONS) - evictions;
}
