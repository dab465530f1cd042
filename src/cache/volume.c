#include "cache/volume.h"

#include "base/lock.h"
#include "cache/state.h"

/* A disk that has not answered for this long is passed over, and after the second, given up. */
#define STALL_TIME (2 * SECOND)
#define HANG_TIME (10 * SECOND)
#define HANG_CHECK_INTERVAL (100 * MILLISECOND)

bool volume_is_stalled(const struct volume *volume)
{
    const struct spool *spool = volume->spool;

    return spool == NULL || (volume->cache->volume_count > 1 && spool_stall(spool) > STALL_TIME);
}

bool volume_takes_writes(const struct volume *volume)
{
    return !volume_is_stalled(volume) && spool_is_writable(volume->spool);
}

bool volume_hangs(const struct volume *volume)
{
    struct cache *cache = volume->cache;

    if (cache->volume_count == 1)
        return false;
    pthread_mutex_lock(&cache->lock);
    int64_t stall =
        volume->spool != NULL ? spool_stall(volume->spool) : clock_steady() - volume->due;
    pthread_mutex_unlock(&cache->lock);
    return stall > HANG_TIME;
}

struct volume *volume_largest(struct cache *cache)
{
    struct volume *largest = cache->volumes;

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        largest = volume->capacity > largest->capacity ? volume : largest;
    return largest;
}

/* Each candidate takes over with its share of the capacity so far, which makes all shares right. */
struct volume *volume_for(struct cache *cache, uint64_t id, int64_t length)
{
    struct volume *chosen = NULL;
    uint64_t total = 0;

    if (cache->volume_count == 1)
        return cache->volumes;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        if (length >= volume->capacity || !volume_takes_writes(volume))
            continue;
        total += (uint64_t)volume->capacity;
        if (hash_number(id + volume->number) % total < (uint64_t)volume->capacity)
            chosen = volume;
    }
    return chosen != NULL ? chosen : volume_largest(cache);
}

/* A wait for one of the spool's threads. Whichever side lets go last frees this. */
struct trip {
    struct spool_job job;
    struct volume *volume;
    struct errand *errand; /* NULL in a wait for the writer */
    pthread_mutex_t lock;
    pthread_cond_t ended;
    enum spool_status status; /* SPOOL_WOULD_BLOCK until it has ended */
    bool abandoned;
};

static struct trip *create_trip(struct volume *volume, struct errand *errand)
{
    struct trip *trip = allocate(sizeof *trip);

    *trip = (struct trip){.volume = volume, .errand = errand, .status = SPOOL_WOULD_BLOCK};
    pthread_mutex_init(&trip->lock, NULL);
    pthread_cond_init(&trip->ended, NULL);
    return trip;
}

static void free_trip(struct trip *trip)
{
    pthread_cond_destroy(&trip->ended);
    pthread_mutex_destroy(&trip->lock);
    free(trip);
}

static void end_trip(void *owner, enum spool_status status)
{
    struct trip *trip = owner;

    pthread_mutex_lock(&trip->lock);
    bool abandoned = trip->abandoned;
    trip->status = status;
    pthread_cond_signal(&trip->ended);
    pthread_mutex_unlock(&trip->lock);
    if (!abandoned)
        return;
    if (trip->errand != NULL)
        trip->errand->discard(trip->errand);
    free_trip(trip);
}

static enum spool_status await_trip(struct trip *trip, int64_t deadline)
{
    pthread_mutex_lock(&trip->lock);
    while (trip->status == SPOOL_WOULD_BLOCK && clock_steady() < deadline &&
           !volume_hangs(trip->volume))
        condition_wait_until(&trip->ended, &trip->lock, clock_steady() + HANG_CHECK_INTERVAL);
    enum spool_status status = trip->status;
    trip->abandoned = status == SPOOL_WOULD_BLOCK;
    pthread_mutex_unlock(&trip->lock);
    if (status != SPOOL_WOULD_BLOCK)
        free_trip(trip);
    return status;
}

static void run_errand(struct spool_job *job)
{
    struct trip *trip = CONTAINER_OF(job, struct trip, job);

    trip->errand->run(trip->errand, trip->volume);
    end_trip(trip, SPOOL_DONE);
}

bool volume_run(struct volume *volume, struct errand *errand)
{
    if (volume->spool == NULL || volume_hangs(volume)) {
        errand->discard(errand);
        return false;
    }
    if (volume->cache->volume_count == 1) {
        errand->run(errand, volume);
        return true;
    }

    struct trip *trip = create_trip(volume, errand);
    trip->job.run = run_errand;
    spool_submit(volume->spool, &trip->job);
    return await_trip(trip, INT64_MAX) == SPOOL_DONE;
}

enum spool_status volume_await(struct volume *volume, spool_request *request, int64_t deadline)
{
    if (volume->spool == NULL || volume_hangs(volume))
        return SPOOL_WOULD_BLOCK;

    struct trip *trip = create_trip(volume, NULL);
    request(volume->spool, end_trip, trip);
    return await_trip(trip, deadline);
}

void volumes_drain(struct cache *cache)
{
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        if (cache->volume_count == 1 && volume->spool != NULL)
            spool_drain(volume->spool);
        else
            volume_await(volume, spool_catch_up, INT64_MAX);
    }
}

bool volumes_sync(struct cache *cache)
{
    bool all_last = true;

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        all_last &= volume_await(volume, spool_sync, INT64_MAX) == SPOOL_DONE;
    return all_last;
}
