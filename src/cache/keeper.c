#include "cache/keeper.h"

#include "base/counters.h"
#include "base/lock.h"
#include "cache/index.h"
#include "cache/index_file.h"

/* With several disks, the start waits this long for all of them to open. */
#define OPENING_PATIENCE SECOND
#define HANG_CHECK_INTERVAL (100 * MILLISECOND)
/* Bytes a second. A disk that writes its index more slowly is taken to hang. */
#define LEAST_SAVING_RATE (5 * MIB)

static void enter_stage(struct volume *volume, enum volume_stage stage)
{
    volume->stage = stage;
    pthread_cond_broadcast(&volume->cache->keepers.changed);
}

/* Under the keepers' lock, which also keeps two from writing the roster at once. */
static void update_roster(struct cache *cache)
{
    struct keepers *keepers = &cache->keepers;
    struct roster present = {.secret = cache->secret};

    if (!keepers->keeps_roster || !keepers->started || cache->is_leaving)
        return;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        if (volume->opened != NULL)
            roster_add(&present, spool_secret(volume->opened));
    }
    if (!roster_equals(&present, &keepers->on_file))
        roster_save(keepers->state_dir, &present);
    free(keepers->on_file.spools.items);
    keepers->on_file = present;
}

void keepers_update_roster(struct cache *cache)
{
    pthread_mutex_lock(&cache->keepers.lock);
    update_roster(cache);
    pthread_mutex_unlock(&cache->keepers.lock);
}

static void put_to_use(struct volume *volume, struct spool *spool)
{
    struct cache *cache = volume->cache;

    index_lock(cache);
    spool_resize(spool, volume->size, cache->min_free); /* a reload may have come meanwhile */
    volume->spool_restarts = spool_restarts(spool);
    volume->spool = spool;
    index_unlock(cache);
}

static bool open_volume(struct volume *volume)
{
    struct keepers *keepers = &volume->cache->keepers;
    const struct spool_secrets *current = keepers->has_last_run ? &keepers->last_run.spools : NULL;

    index_lock(volume->cache);
    int64_t size = volume->size, min_free = volume->cache->min_free;
    index_unlock(volume->cache);

    struct spool *spool =
        spool_open_current(volume->path, size, min_free, current, &volume->failure);
    pthread_mutex_lock(&keepers->lock);
    /* Once the others are closing, it has been given up, and the process is about to end. */
    bool joins = spool != NULL && !keepers->closing;
    volume->opened = joins ? spool : NULL;
    if (spool == NULL && keepers->started)
        log_error("%s", volume->failure.message);
    if (joins && keepers->keeps_roster)
        spool_renew_secret_when_lost(spool);
    if (joins) {
        update_roster(volume->cache);
        put_to_use(volume, spool);
    }
    if (joins || spool == NULL)
        enter_stage(volume, joins ? VOLUME_LOADING : VOLUME_REFUSED);
    while (!keepers->started)
        pthread_cond_wait(&keepers->changed, &keepers->lock);
    pthread_mutex_unlock(&keepers->lock);
    return joins;
}

static bool is_loading(const struct volume *volume)
{
    return volume->stage < VOLUME_LOADED && !volume_hangs(volume);
}

/* Under the keepers' lock, so that an earlier finding never overwrites a later one. */
static void count_recovering(struct cache *cache)
{
    bool recovering = false;

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        recovering |= is_loading(volume);
    counter_set(COUNTER_RECOVERING, recovering);
}

static void close_volume(struct volume *volume)
{
    struct cache *cache = volume->cache;
    struct spool *spool = volume->spool;
    struct buffer index = {0};

    spool_await_silence(spool);
    index_lock(cache);
    index_follow_spools(cache);
    replacement_shed(cache->memory, INT64_MAX / 2, cache_now(cache));
    if (!volume->cut_short && !cache->is_leaving)
        index_file_save(volume, &index);
    volume->spool = NULL;
    volume->due = clock_steady() + (int64_t)buffer_length(&index) / LEAST_SAVING_RATE * SECOND;
    index_unlock(cache);
    spool_close(spool, buffer_slice(&index));
    buffer_free(&index);
}

static void *keep(void *owner)
{
    struct volume *volume = owner;
    struct keepers *keepers = &volume->cache->keepers;

    if (!open_volume(volume))
        return NULL;
    index_file_load(volume);

    pthread_mutex_lock(&keepers->lock);
    enter_stage(volume, VOLUME_LOADED);
    count_recovering(volume->cache);
    while (!keepers->closing)
        pthread_cond_wait(&keepers->changed, &keepers->lock);
    pthread_mutex_unlock(&keepers->lock);

    close_volume(volume);
    pthread_mutex_lock(&keepers->lock);
    enter_stage(volume, VOLUME_CLOSED);
    pthread_mutex_unlock(&keepers->lock);
    return NULL;
}

/* Under the keepers' lock. Returns whether all volumes have got so far. */
static bool await_stage(struct cache *cache, enum volume_stage stage, int64_t deadline)
{
    struct keepers *keepers = &cache->keepers;
    bool all_have = true;

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        while (volume->stage < stage && clock_steady() < deadline && !volume_hangs(volume))
            condition_wait_until(&keepers->changed, &keepers->lock,
                                 MIN(deadline, clock_steady() + HANG_CHECK_INTERVAL));
        all_have &= volume->stage >= stage;
    }
    return all_have;
}

/* A saved index is of use only under the secret that it was made with, so an old one is best. */
static uint64_t choose_secret(struct cache *cache)
{
    const struct spool *chosen = NULL;

    if (cache->keepers.has_last_run)
        return cache->keepers.last_run.secret;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        if (volume->opened != NULL && (chosen == NULL || spool_is_new(chosen)))
            chosen = volume->opened;
    }
    return chosen != NULL ? spool_secret(chosen) : random_secret();
}

static bool none_is_refused(struct cache *cache, struct failure *failure)
{
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        if (volume->stage == VOLUME_REFUSED)
            return fail(failure, "%s", volume->failure.message);
    }
    return true;
}

bool keepers_start(struct cache *cache, const char *state_dir, struct failure *failure)
{
    struct keepers *keepers = &cache->keepers;
    int64_t now = clock_steady();

    pthread_mutex_init(&keepers->lock, NULL);
    pthread_cond_init(&keepers->changed, NULL);
    keepers->state_dir = copy_string(state_dir);
    keepers->has_last_run = roster_load(state_dir, &keepers->last_run);
    keepers->on_file = roster_copy(&keepers->last_run);
    keepers->keeps_roster = cache->has_disks || keepers->has_last_run;
    counter_set(COUNTER_RECOVERING, 1);
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        volume->due = now;
        ENSURE(pthread_create(&volume->keeper, NULL, keep, volume) == 0);
        pthread_setname_np(volume->keeper, "larder-disk");
    }

    pthread_mutex_lock(&keepers->lock);
    await_stage(cache, VOLUME_LOADING,
                cache->volume_count > 1 ? now + OPENING_PATIENCE : INT64_MAX);
    bool accepted = none_is_refused(cache, failure);
    cache->secret = choose_secret(cache);
    keepers->keeps_roster &= accepted;
    keepers->started = true;
    update_roster(cache);
    pthread_cond_broadcast(&keepers->changed);
    pthread_mutex_unlock(&keepers->lock);
    return accepted;
}

bool keepers_stop(struct cache *cache)
{
    struct keepers *keepers = &cache->keepers;

    pthread_mutex_lock(&keepers->lock);
    await_stage(cache, VOLUME_LOADED, INT64_MAX);
    update_roster(cache);
    keepers->closing = true;
    pthread_cond_broadcast(&keepers->changed);
    await_stage(cache, VOLUME_CLOSED, INT64_MAX);
    pthread_mutex_unlock(&keepers->lock);

    bool all_ended = true;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        if (volume->stage >= VOLUME_CLOSED) {
            pthread_join(volume->keeper, NULL);
        } else {
            log_warning("stopping without %s, which does not answer", volume->path);
            all_ended = false;
        }
    }
    if (all_ended) {
        pthread_cond_destroy(&keepers->changed);
        pthread_mutex_destroy(&keepers->lock);
        free(keepers->last_run.spools.items);
        free(keepers->on_file.spools.items);
        free(keepers->state_dir);
    }
    return all_ended;
}

static bool is_out_of_order(const struct volume *volume)
{
    const struct spool *spool = volume->spool;

    return volume->stage == VOLUME_REFUSED || volume->hang_logged ||
           (spool != NULL && !spool_is_writable(spool));
}

void keepers_watch(struct cache *cache)
{
    int64_t out_of_order = 0;

    if (cache->is_leaving)
        return;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        bool hangs = volume->stage != VOLUME_REFUSED && volume_hangs(volume);
        if (hangs && !volume->hang_logged) {
            log_error("%s does not answer; going on with the other disks", volume->path);
            counter_add(COUNTER_SPOOL_ERRORS, 1);
        } else if (!hangs && volume->hang_logged) {
            log_notice("%s answers again", volume->path);
        }
        volume->hang_logged = hangs;
        out_of_order += is_out_of_order(volume);
    }
    counter_set(COUNTER_DISKS_OUT_OF_ORDER, out_of_order);
    pthread_mutex_lock(&cache->keepers.lock);
    count_recovering(cache);
    update_roster(cache);
    pthread_mutex_unlock(&cache->keepers.lock);
}

bool cache_await_index(struct cache *cache, int64_t limit)
{
    pthread_mutex_lock(&cache->keepers.lock);
    bool loaded = await_stage(cache, VOLUME_LOADED, clock_steady() + limit);
    pthread_mutex_unlock(&cache->keepers.lock);
    return loaded;
}
