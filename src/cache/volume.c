#include "cache/volume.h"

#include "base/lock.h"
#include "cache/state.h"

#include <errno.h>
#include <semaphore.h>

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

/* An errand on one of the spool's threads. Whichever side lets go last frees this. */
struct trip {
    struct spool_job job;
    struct volume *volume;
    struct errand *errand;
    pthread_mutex_t lock;
    pthread_cond_t ended;
    bool done, abandoned;
};

static void free_trip(struct trip *trip)
{
    pthread_cond_destroy(&trip->ended);
    pthread_mutex_destroy(&trip->lock);
    free(trip);
}

static void make_trip(struct spool_job *job)
{
    struct trip *trip = CONTAINER_OF(job, struct trip, job);

    trip->errand->run(trip->errand, trip->volume);
    pthread_mutex_lock(&trip->lock);
    bool abandoned = trip->abandoned;
    trip->done = true;
    pthread_cond_signal(&trip->ended);
    pthread_mutex_unlock(&trip->lock);
    if (abandoned) {
        trip->errand->discard(trip->errand);
        free_trip(trip);
    }
}

static bool run_elsewhere(struct volume *volume, struct errand *errand)
{
    struct trip *trip = allocate(sizeof *trip);

    *trip = (struct trip){.job.run = make_trip, .volume = volume, .errand = errand};
    pthread_mutex_init(&trip->lock, NULL);
    pthread_cond_init(&trip->ended, NULL);
    spool_submit(volume->spool, &trip->job);

    pthread_mutex_lock(&trip->lock);
    while (!trip->done && !volume_hangs(volume))
        condition_wait_until(&trip->ended, &trip->lock, clock_steady() + HANG_CHECK_INTERVAL);
    bool done = trip->done;
    trip->abandoned = !done;
    pthread_mutex_unlock(&trip->lock);
    if (done)
        free_trip(trip);
    return done;
}

bool volume_run(struct volume *volume, struct errand *errand)
{
    if (volume->spool == NULL || volume_hangs(volume)) {
        errand->discard(errand);
        return false;
    }
    if (volume->cache->volume_count > 1)
        return run_elsewhere(volume, errand);
    errand->run(errand, volume);
    return true;
}

static void drain(struct errand *errand, struct volume *volume)
{
    (void)errand;
    spool_drain(volume->spool);
}

static void keep(struct errand *errand)
{
    (void)errand;
}

void volumes_drain(struct cache *cache)
{
    static struct errand errand = {drain, keep};

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        volume_run(volume, &errand);
}

struct sync {
    struct errand errand;
    sem_t done;
    enum spool_status status;
};

static void synced(void *owner, enum spool_status status)
{
    struct sync *sync = owner;

    sync->status = status;
    sem_post(&sync->done);
}

static void run_sync(struct errand *errand, struct volume *volume)
{
    struct sync *sync = CONTAINER_OF(errand, struct sync, errand);

    sem_init(&sync->done, 0, 0);
    spool_sync(volume->spool, synced, sync);
    while (sem_wait(&sync->done) != 0 && errno == EINTR)
        continue;
    sem_destroy(&sync->done);
}

static void free_sync(struct errand *errand)
{
    free(CONTAINER_OF(errand, struct sync, errand));
}

static bool volume_sync(struct volume *volume)
{
    struct sync *sync = allocate(sizeof *sync);

    sync->errand = (struct errand){run_sync, free_sync};
    if (!volume_run(volume, &sync->errand))
        return false;
    bool lasts = sync->status == SPOOL_DONE;
    free(sync);
    return lasts;
}

bool volumes_sync(struct cache *cache)
{
    bool all_last = true;

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        all_last &= volume_sync(volume);
    return all_last;
}
