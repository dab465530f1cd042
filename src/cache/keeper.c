#include "cache/keeper.h"

#include "base/counters.h"
#include "base/lock.h"
#include "cache/index.h"
#include "cache/ledger.h"
#include "cache/purge.h"

#define MAINTENANCE_INTERVAL (250 * MILLISECOND)
#define MAINTENANCE_STEPS 256

/* Whichever of the keeper and the client lets go last frees it. */
struct purge {
    struct cache *cache;
    struct buffer key;
    /* Under the keeper's lock. */
    struct link link;
    struct task *wake; /* NULL: abandoned */
    bool done;
    int64_t count;
};

static void free_purge(struct purge *purge)
{
    buffer_free(&purge->key);
    free(purge);
}

struct purge *purge_start(struct cache *cache, struct slice key, struct task *wake)
{
    struct purge *purge = allocate(sizeof *purge);

    purge->cache = cache;
    purge->wake = wake;
    buffer_append(&purge->key, key);
    pthread_mutex_lock(&cache->keeper.lock);
    list_append(&cache->keeper.purges, &purge->link);
    pthread_cond_broadcast(&cache->keeper.changed);
    pthread_mutex_unlock(&cache->keeper.lock);
    return purge;
}

bool purge_is_done(struct purge *purge, int64_t *count)
{
    pthread_mutex_lock(&purge->cache->keeper.lock);
    bool done = purge->done;
    *count = purge->count;
    pthread_mutex_unlock(&purge->cache->keeper.lock);
    return done;
}

void purge_release(struct purge *purge)
{
    struct keeper *keeper = &purge->cache->keeper;

    pthread_mutex_lock(&keeper->lock);
    if (purge->done)
        free_purge(purge);
    else
        purge->wake = NULL;
    pthread_mutex_unlock(&keeper->lock);
}

/* Called with the keeper's lock, which it lets go of meanwhile. */
static void carry_out(struct keeper *keeper, struct purge *purge)
{
    pthread_mutex_unlock(&keeper->lock);
    int64_t count = cache_purge_key(purge->cache, buffer_slice(&purge->key));
    pthread_mutex_lock(&keeper->lock);

    purge->done = true;
    purge->count = count;
    if (purge->wake != NULL)
        task_post(purge->wake);
    else
        free_purge(purge);
}

void keeper_maintain(struct cache *cache)
{
    for (bool more = true; more && !cache->keeper.stopping;) {
        ledger_lock(cache);
        ledger_follow_spool(cache);
        more = replacement_maintain(cache->disk, MAINTENANCE_STEPS, cache_now(cache));
        more |= replacement_maintain(cache->memory, MAINTENANCE_STEPS, cache_now(cache));
        if (!more && cache->is_shrinking) {
            spool_resize(cache->spool, cache->size, cache->min_free);
            cache->is_shrinking = false;
        }
        ledger_yield(cache);
    }
}

static void *keep(void *owner)
{
    struct cache *cache = owner;
    struct keeper *keeper = &cache->keeper;

    index_load(cache);
    counter_set(COUNTER_RECOVERING, 0);

    pthread_mutex_lock(&keeper->lock);
    keeper->index_loaded = true;
    pthread_cond_broadcast(&keeper->changed);
    while (!keeper->stopping || !list_is_empty(&keeper->purges)) {
        pthread_mutex_unlock(&keeper->lock);
        keeper_maintain(cache);
        pthread_mutex_lock(&keeper->lock);

        struct link *purge = list_pop(&keeper->purges);
        if (purge != NULL)
            carry_out(keeper, CONTAINER_OF(purge, struct purge, link));
        else if (!keeper->stopping)
            condition_wait_until(&keeper->changed, &keeper->lock,
                                 clock_steady() + MAINTENANCE_INTERVAL);
    }
    pthread_mutex_unlock(&keeper->lock);
    return NULL;
}

void keeper_start(struct cache *cache)
{
    struct keeper *keeper = &cache->keeper;

    pthread_mutex_init(&keeper->lock, NULL);
    pthread_cond_init(&keeper->changed, NULL);
    list_init(&keeper->purges);
    counter_set(COUNTER_RECOVERING, 1);
    ENSURE(pthread_create(&keeper->thread, NULL, keep, cache) == 0);
    pthread_setname_np(keeper->thread, "larder-keeper");
}

bool keeper_stop(struct cache *cache)
{
    struct keeper *keeper = &cache->keeper;

    pthread_mutex_lock(&keeper->lock);
    keeper->stopping = true;
    pthread_cond_broadcast(&keeper->changed);
    pthread_mutex_unlock(&keeper->lock);
    pthread_join(keeper->thread, NULL);
    pthread_cond_destroy(&keeper->changed);
    pthread_mutex_destroy(&keeper->lock);
    return !keeper->cut_short;
}

bool cache_await_index(struct cache *cache, int64_t limit)
{
    struct keeper *keeper = &cache->keeper;
    int64_t deadline = clock_steady() + limit;

    pthread_mutex_lock(&keeper->lock);
    while (!keeper->index_loaded && condition_wait_until(&keeper->changed, &keeper->lock, deadline))
        continue;
    bool loaded = keeper->index_loaded;
    pthread_mutex_unlock(&keeper->lock);
    return loaded;
}
