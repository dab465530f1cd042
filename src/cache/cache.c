#include "cache/cache.h"

#include "base/counters.h"
#include "base/lock.h"
#include "cache/index.h"
#include "cache/keeper.h"
#include "cache/maintenance.h"
#include "cache/media/media.h"
#include "config/settings.h"

#include <sys/resource.h>

/* Until a large fetch has been measured. */
#define ASSUMED_FETCH_RATE (10.0 * MIB)
#define OPEN_FILE_LIMIT 2048

static struct replacement_settings plan_memory(const struct cache_options *options)
{
    struct replacement_settings memory = {.policy = options->memory_policy,
                                          .capacity = options->memory,
                                          .objective = options->replacement.objective,
                                          .removal = options->replacement.removal,
                                          .media_rate = options->replacement.media_rate};

    memory.removal.mode = REMOVAL_ON_DEMAND;
    return memory;
}

static int64_t whole_capacity(const struct cache *cache)
{
    int64_t capacity = 0;

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        capacity += volume->capacity;
    return capacity;
}

/* The largest volume gets a fair sample of the traffic, so its estimates stand for all. */
static struct replacement_settings plan_volume(struct volume *volume, int64_t size,
                                               const struct cache_options *options)
{
    struct replacement_settings settings = options->replacement;

    settings.capacity = spool_capacity(size);
    settings.whole_capacity = volume->cache->has_disks ? whole_capacity(volume->cache) : 0;
    settings.what_if &= volume == volume_largest(volume->cache);
    return settings;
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
    cache->min_free = options->min_free;
    cache->largest_object =
        options->max_object_size > 0 ? options->max_object_size : OBJECT_LENGTH_LIMIT;
    cache->open_file_weight = open_file_weight(options->memory);
    media_cache_configure(cache, &options->replacement);
    counter_set(COUNTER_CACHE_CAPACITY, whole_capacity(cache));
    counter_set(COUNTER_MEMORY_CAPACITY, options->memory);
}

static void destroy(struct cache *cache)
{
    ENSURE(cache->buffered == 0);
    if (cache->media != NULL)
        media_cache_close(cache);
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        ENSURE(volume->unwritten == 0);
        replacement_destroy(volume->replacement);
        free(volume->path);
    }
    free(cache->volumes);
    replacement_destroy(cache->memory);
    directory_destroy(&cache->directory);
    object_table_destroy(&cache->objects);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

static struct cache *create(void)
{
    struct cache *cache = allocate(sizeof *cache); /* its large tables take memory only once used */

    lock_init_brief(&cache->lock);
    object_table_init(&cache->objects);
    for (size_t bucket = 0; bucket < CACHE_LOCK_BUCKETS; bucket++)
        list_init(&cache->cache_locks[bucket]);
    cache->clock_offset = clock_wall() - clock_steady();
    cache->fetch_rate = ASSUMED_FETCH_RATE;
    return cache;
}

static bool add_volumes(struct cache *cache, const char *state_dir,
                        const struct cache_options *options, struct failure *failure)
{
    if (options->disk_count > VOLUME_LIMIT)
        return fail(failure, "cache.disks: there are %zu, and the limit is %d", options->disk_count,
                    VOLUME_LIMIT);
    cache->has_disks = options->disk_count > 0;
    cache->volume_count = MAX(options->disk_count, 1);
    cache->volumes = allocate(cache->volume_count * sizeof *cache->volumes);
    for (size_t number = 0; number < cache->volume_count; number++) {
        struct volume *volume = &cache->volumes[number];
        volume->cache = cache;
        volume->number = (uint8_t)number;
        volume->path = copy_string(cache->has_disks ? options->disks[number].path : state_dir);
        volume->size = cache->has_disks ? options->disks[number].size : options->size;
        volume->capacity = spool_capacity(volume->size);
    }
    return true;
}

static bool add_policies(struct cache *cache, const struct cache_options *options,
                         struct failure *failure)
{
    struct replacement_settings memory = plan_memory(options);

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        struct replacement_settings settings = plan_volume(volume, volume->size, options);
        volume->replacement = replacement_create(&settings, index_evict_from_disk, cache, failure);
        if (volume->replacement == NULL)
            return false;
    }
    cache->memory = replacement_create(&memory, index_evict_from_memory, cache, failure);
    return cache->memory != NULL;
}

struct cache *cache_open(const char *state_dir, const struct cache_options *options,
                         struct failure *failure)
{
    struct cache *cache = create();

    if (!add_volumes(cache, state_dir, options, failure) ||
        !add_policies(cache, options, failure)) {
        destroy(cache);
        return NULL;
    }
    media_cache_open(cache);
    take_limits(cache, options);

    bool accepted = keepers_start(cache, state_dir, failure);
    maintenance_start(cache);
    if (accepted)
        return cache;
    cache_close(cache);
    return NULL;
}

void cache_close(struct cache *cache)
{
    maintenance_stop(cache);
    if (keepers_stop(cache))
        destroy(cache);
}

static bool reconfigure_volume(struct volume *volume, const struct cache_options *options,
                               struct failure *failure)
{
    int64_t size = volume->cache->has_disks ? volume->size : options->size;
    struct replacement_settings settings = plan_volume(volume, size, options);

    if (!replacement_reconfigure(volume->replacement, &settings, failure))
        return false;
    /* Until the excess has been evicted, a smaller spool would refuse every write. */
    volume->is_shrinking |= size < volume->size;
    if (size >= volume->size && volume->spool != NULL)
        spool_resize(volume->spool, size, options->min_free);
    volume->size = size;
    volume->capacity = settings.capacity;
    return true;
}

/* No fault of the settings depends on the size, so the first volume refuses them or none does. */
bool cache_reconfigure(struct cache *cache, const struct cache_options *options,
                       struct failure *failure)
{
    struct replacement_settings memory = plan_memory(options);
    bool taken = policy_check_spec(memory.policy, failure);

    index_lock(cache);
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        taken = taken && reconfigure_volume(volume, options, failure);
    taken = taken && replacement_reconfigure(cache->memory, &memory, failure);
    if (taken)
        take_limits(cache, options);
    index_unlock(cache);
    return taken;
}

void cache_inspect_policy(struct cache *cache,
                          void (*look)(void *owner, struct replacement *replacement), void *owner)
{
    index_lock(cache);
    look(owner, volume_largest(cache)->replacement);
    index_unlock(cache);
}
