#include "cache/purge.h"

#include "cache/index.h"
#include "cache/inventory.h"
#include "cache/job.h"
#include "cache/keeper.h"
#include "cache/maintenance.h"

struct purge {
    struct job job;
    struct maintenance_job work;
    struct cache *cache;
    struct buffer key;
    int64_t count;
};

/* A spool that has been lost meanwhile still holds the records, and may be mounted again. */
static bool make_lasting(struct cache *cache)
{
    bool is_synced = volumes_sync(cache);

    keepers_update_roster(cache);
    return is_synced;
}

int64_t cache_purge_key(struct cache *cache, struct slice key)
{
    bool is_indexed = cache_await_index(cache, INDEX_WAIT_LIMIT);

    index_lock(cache);
    int64_t purged = index_invalidate(cache, cache_hash_key(cache, key));
    index_unlock(cache);
    return make_lasting(cache) && is_indexed ? purged : -1;
}

static bool has_matching_key(const struct object *object, const void *pattern)
{
    return slice_matches(object->response->parts.key, *(const struct slice *)pattern);
}

static bool purge_if_matching(struct walk *walk, struct stored stored)
{
    if (slice_matches(stored.response->parts.key, walk->pattern)) {
        index_lock(walk->cache);
        walk->purged += index_invalidate(walk->cache, stored.object->id);
        index_unlock(walk->cache);
    }
    return true;
}

/* It may match, and would be served as soon as its disk is well again. */
static void purge_unread(struct walk *walk, uint64_t id)
{
    index_lock(walk->cache);
    index_invalidate(walk->cache, id);
    index_unlock(walk->cache);
}

int64_t cache_purge_matching(struct cache *cache, struct slice pattern)
{
    struct walk walk = {
        .cache = cache, .step = purge_if_matching, .skip = purge_unread, .pattern = pattern};
    bool is_indexed = cache_await_index(cache, INDEX_WAIT_LIMIT);
    struct buffer listed = {0};

    index_lock(cache);
    cache->all_invalidated = ++cache->epoch;
    index_unlock(cache);

    /* Responses that are still arriving are not in the directory yet. */
    object_table_select(&cache->objects, has_matching_key, &pattern, &listed);
    for (struct stored stored; object_table_next_selected(&listed, &stored);) {
        purge_if_matching(&walk, stored);
        stored_release(&stored);
    }
    inventory_walk(&walk);
    return make_lasting(cache) && is_indexed ? walk.purged : -1;
}

static void discard(struct job *job)
{
    struct purge *purge = CONTAINER_OF(job, struct purge, job);

    buffer_free(&purge->key);
    free(purge);
}

static void carry_out(struct maintenance_job *work)
{
    struct purge *purge = CONTAINER_OF(work, struct purge, work);

    purge->count = cache_purge_key(purge->cache, buffer_slice(&purge->key));
    job_finish(&purge->job);
}

struct purge *purge_start(struct cache *cache, struct slice key, struct task *wake)
{
    struct purge *purge = allocate(sizeof *purge);

    *purge = (struct purge){.job = JOB(wake, discard), .work.run = carry_out, .cache = cache};
    buffer_append(&purge->key, key);
    maintenance_submit(cache, &purge->work);
    return purge;
}

bool purge_is_done(struct purge *purge, int64_t *count)
{
    bool done = purge->job.done;

    *count = done ? purge->count : 0;
    return done;
}

void purge_release(struct purge *purge)
{
    job_release(&purge->job);
}
