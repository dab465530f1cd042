#include "cache/cache.h"

#include "base/counters.h"
#include "base/lock.h"
#include "cache/index.h"
#include "cache/index_file.h"
#include "cache/maintenance.h"
#include "cache/media/media.h"

#include <sys/resource.h>

/* Until a large fetch has been measured. */
#define ASSUMED_FETCH_RATE (10.0 * MIB)
#define OPEN_FILE_LIMIT 2048

struct tiers {
    struct replacement_settings disk, memory;
};

static struct tiers plan_tiers(const struct cache_options *options)
{
    struct tiers tiers = {.disk = options->replacement,
                          .memory = {.policy = options->memory_policy,
                                     .capacity = options->memory,
                                     .objective = options->replacement.objective,
                                     .removal = options->replacement.removal,
                                     .media_rate = options->replacement.media_rate}};

    tiers.disk.capacity = spool_capacity(options->size);
    tiers.memory.removal.mode = REMOVAL_ON_DEMAND;
    return tiers;
}

/* A large object in the memory tier is an open file. Its weight keeps their number in bounds. */
static int64_t open_file_weight(int64_t memory)
{
    struct rlimit descriptors = {0};

    getrlimit(RLIMIT_NOFILE, &descriptors);
    return memory / (int64_t)MAX(MIN(descriptors.rlim_cur / 8, OPEN_FILE_LIMIT), 1);
}

static void take_limits(struct cache *cache, const struct cache_options *options)
{
    cache->size = options->size;
    cache->min_free = options->min_free;
    cache->capacity = spool_capacity(options->size);
    cache->largest_object =
        options->max_object_size > 0 ? options->max_object_size : OBJECT_LENGTH_LIMIT;
    cache->open_file_weight = open_file_weight(options->memory);
    media_cache_configure(cache, &options->replacement);
    counter_set(COUNTER_CACHE_CAPACITY, cache->capacity);
    counter_set(COUNTER_MEMORY_CAPACITY, options->memory);
}

static void destroy(struct cache *cache)
{
    ENSURE(cache->buffered == 0 && cache->unwritten == 0);
    if (cache->media != NULL)
        media_cache_close(cache);
    if (cache->disk != NULL)
        replacement_destroy(cache->disk);
    if (cache->memory != NULL)
        replacement_destroy(cache->memory);
    directory_destroy(&cache->directory);
    object_table_destroy(&cache->objects);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

static struct cache *create(void)
{
    struct cache *cache = aligned_alloc(_Alignof(struct cache), sizeof *cache);

    ENSURE(cache != NULL);
    memset(cache, 0, sizeof *cache);
    lock_init_brief(&cache->lock);
    object_table_init(&cache->objects);
    for (size_t bucket = 0; bucket < CACHE_LOCK_BUCKETS; bucket++)
        list_init(&cache->cache_locks[bucket]);
    cache->clock_offset = clock_wall() - clock_steady();
    cache->fetch_rate = ASSUMED_FETCH_RATE;
    return cache;
}

struct cache *cache_open(const char *state_dir, const struct cache_options *options,
                         struct failure *failure)
{
    struct cache *cache = create();
    struct tiers tiers = plan_tiers(options);

    cache->disk = replacement_create(&tiers.disk, index_evict_from_disk, cache, failure);
    if (cache->disk != NULL)
        cache->memory = replacement_create(&tiers.memory, index_evict_from_memory, cache, failure);
    if (cache->memory != NULL)
        cache->spool = spool_open(state_dir, options->size, options->min_free, failure);
    if (cache->spool == NULL) {
        destroy(cache);
        return NULL;
    }
    cache->secret = spool_secret(cache->spool);
    cache->spool_restarts = spool_restarts(cache->spool);
    media_cache_open(cache);
    take_limits(cache, options);
    maintenance_start(cache);
    return cache;
}

void cache_close(struct cache *cache)
{
    struct buffer index = {0};
    bool is_complete = maintenance_stop(cache);

    spool_drain(cache->spool);
    index_lock(cache);
    index_follow_spool(cache);
    replacement_shed(cache->memory, INT64_MAX / 2, cache_now(cache));
    if (is_complete)
        index_file_save(cache, &index);
    index_unlock(cache);
    spool_close(cache->spool, buffer_slice(&index));
    buffer_free(&index);
    destroy(cache);
}

bool cache_reconfigure(struct cache *cache, const struct cache_options *options,
                       struct failure *failure)
{
    struct tiers tiers = plan_tiers(options);

    if (!policy_check_spec(tiers.memory.policy, failure))
        return false;
    index_lock(cache);
    bool taken = replacement_reconfigure(cache->disk, &tiers.disk, failure) &&
                 replacement_reconfigure(cache->memory, &tiers.memory, failure);
    if (taken) {
        /* Until the excess has been evicted, a smaller spool would refuse every write. */
        cache->is_shrinking |= options->size < cache->size;
        if (options->size >= cache->size)
            spool_resize(cache->spool, options->size, options->min_free);
        take_limits(cache, options);
    }
    index_unlock(cache);
    return taken;
}

void cache_inspect_policy(struct cache *cache,
                          void (*look)(void *owner, struct replacement *replacement), void *owner)
{
    index_lock(cache);
    look(owner, cache->disk);
    index_unlock(cache);
}
