/* Leaving the cache to another process, without stopping those who read from it. */
#include "base/units.h"
#include "cache/index.h"
#include "cache/index_file.h"
#include "cache/keeper.h"

#include <unistd.h>

#define CHECK_INTERVAL MILLISECOND
#define SHED_SLICE (2 * MIB)
/* Long enough for workers to get the lock on a busy machine. */
#define SHED_PAUSE MILLISECOND
#define RELAY_BATCH 256

/* An idle disk can hang unnoticed. Once the cache is leaving, it would stop the others' writes. */
static bool answers(struct volume *volume, int64_t deadline)
{
    if (volume->cache->volume_count == 1 || volume->stage != VOLUME_LOADED)
        return !volume_hangs(volume);
    return volume_await(volume, spool_probe, deadline) != SPOOL_WOULD_BLOCK;
}

static bool is_ready(struct cache *cache, int64_t patience, struct failure *failure)
{
    cache_await_index(cache, patience);

    int64_t deadline = clock_steady() + patience;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        if (volume->stage != VOLUME_REFUSED && !answers(volume, deadline))
            return fail(failure, "%s does not answer", volume->path);
        if (volume->stage < VOLUME_LOADED)
            return fail(failure, "the index of %s is still being loaded", volume->path);
    }
    return true;
}

/* The files that are still being filled for the first time, and so are not in the saved index. */
static void list_unfinished(const struct volume *volume, struct buffer *locators)
{
    uint32_t cursor = 0;

    for (struct entry *entry; (entry = directory_next(&volume->cache->directory, &cursor));) {
        spool_locator locator = entry->locator;
        if (!entry->held && entry->volume == volume->number && locator != SPOOL_NOWHERE)
            buffer_append(locators, (struct slice){(const char *)&locator, sizeof locator});
    }
}

/* In one hold of the lock, so that each index is true of just the changes that precede it. */
static void leave_volumes(struct cache *cache, int relay)
{
    index_lock(cache);
    index_follow_spools(cache);
    cache->relay = relay;
    cache->is_leaving = true;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        struct buffer index = {0}, unfinished = {0};
        if (volume->spool == NULL)
            continue;
        list_unfinished(volume, &unfinished);
        index_file_save(volume, &index);
        spool_let_go(volume->spool, index, unfinished);
    }
    index_unlock(cache);
}

/* The successor needs the memory. And a look-up that reads the disk sees what that has purged. */
static void empty_memory_tier(struct cache *cache)
{
    for (bool more = true; more;) {
        index_lock(cache);
        int64_t before = replacement_usage(cache->memory).used;
        replacement_shed(cache->memory, SHED_SLICE, cache_now(cache));
        more = replacement_usage(cache->memory).used < before;
        index_unlock(cache);
        usleep(SHED_PAUSE);
    }
}

bool cache_let_go(struct cache *cache, int relay, int64_t patience, struct failure *failure)
{
    if (!cache->is_leaving) {
        if (!is_ready(cache, patience, failure))
            return false;
        keepers_update_roster(cache);
        leave_volumes(cache, relay);
        empty_memory_tier(cache);
    }

    int64_t deadline = clock_steady() + patience;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        while (volume->spool != NULL && !spool_has_let_go(volume->spool)) {
            if (clock_steady() > deadline)
                return fail(failure, "%s has not taken its index in %s", volume->path,
                            format_duration(patience).text);
            usleep(CHECK_INTERVAL);
        }
    }
    return true;
}

bool cache_is_leaving(const struct cache *cache)
{
    return cache->is_leaving;
}

void cache_follow_relay(struct cache *cache, int relay)
{
    uint64_t ids[RELAY_BATCH];
    ssize_t length = read(relay, ids, sizeof ids);

    index_lock(cache);
    for (ssize_t index = 0; index < length / (ssize_t)sizeof *ids; index++)
        index_invalidate(cache, ids[index]);
    index_unlock(cache);
}
