#include "cache/maintenance.h"

#include "base/counters.h"
#include "base/lock.h"
#include "cache/index.h"
#include "cache/keeper.h"

#define MAINTENANCE_INTERVAL (250 * MILLISECOND)
#define MAINTENANCE_STEPS 256

/* Returns whether work remains. Nothing is evicted before the policy knows all that is there. */
static bool maintain_volume(struct volume *volume)
{
    struct cache *cache = volume->cache;

    if (volume->stage != VOLUME_LOADED)
        return false;
    bool more = replacement_maintain(volume->replacement, MAINTENANCE_STEPS, cache_now(cache));
    if (!more && volume->is_shrinking) {
        spool_resize(volume->spool, volume->size, cache->min_free);
        volume->is_shrinking = false;
    }
    return more;
}

/* Does all the policies' background work that is due, a slice at a time. */
static void maintain(struct cache *cache)
{
    for (bool more = true; more && !cache->maintenance.stopping;) {
        index_lock(cache);
        index_follow_spools(cache);
        more = replacement_maintain(cache->memory, MAINTENANCE_STEPS, cache_now(cache));
        for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
            more |= maintain_volume(volume);
        index_yield(cache);
    }
}

static void *run(void *owner)
{
    struct cache *cache = owner;
    struct maintenance *maintenance = &cache->maintenance;

    pthread_mutex_lock(&maintenance->lock);
    while (!maintenance->stopping || !list_is_empty(&maintenance->jobs)) {
        struct link *link = list_pop(&maintenance->jobs);
        pthread_mutex_unlock(&maintenance->lock);
        keepers_watch(cache);
        maintain(cache);
        if (link != NULL) {
            struct maintenance_job *job = CONTAINER_OF(link, struct maintenance_job, link);
            job->run(job);
        }
        pthread_mutex_lock(&maintenance->lock);
        if (link == NULL && list_is_empty(&maintenance->jobs) && !maintenance->stopping)
            condition_wait_until(&maintenance->changed, &maintenance->lock,
                                 clock_steady() + MAINTENANCE_INTERVAL);
    }
    pthread_mutex_unlock(&maintenance->lock);
    return NULL;
}

void maintenance_start(struct cache *cache)
{
    struct maintenance *maintenance = &cache->maintenance;

    pthread_mutex_init(&maintenance->lock, NULL);
    pthread_cond_init(&maintenance->changed, NULL);
    list_init(&maintenance->jobs);
    ENSURE(pthread_create(&maintenance->thread, NULL, run, cache) == 0);
    pthread_setname_np(maintenance->thread, "larder-keeper");
}

void maintenance_stop(struct cache *cache)
{
    struct maintenance *maintenance = &cache->maintenance;

    pthread_mutex_lock(&maintenance->lock);
    maintenance->stopping = true;
    pthread_cond_broadcast(&maintenance->changed);
    pthread_mutex_unlock(&maintenance->lock);
    pthread_join(maintenance->thread, NULL);
    pthread_cond_destroy(&maintenance->changed);
    pthread_mutex_destroy(&maintenance->lock);
}

void maintenance_submit(struct cache *cache, struct maintenance_job *job)
{
    pthread_mutex_lock(&cache->maintenance.lock);
    list_append(&cache->maintenance.jobs, &job->link);
    pthread_cond_broadcast(&cache->maintenance.changed);
    pthread_mutex_unlock(&cache->maintenance.lock);
}

int64_t cache_sweep(struct cache *cache)
{
    cache_await_index(cache, INDEX_WAIT_LIMIT);

    int64_t evictions = counter_read(COUNTER_EVICTIONS);
    index_lock(cache);
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        replacement_start_sweep(volume->replacement);
    index_unlock(cache);
    maintain(cache);
    volumes_drain(cache);
    return counter_read(COUNTER_EVICTIONS) - evictions;
}
