#include "cache/lookup.h"

#include "base/counters.h"
#include "cache/index.h"
#include "cache/job.h"
#include "cache/load.h"
#include "http/storage.h"

/* Each try loses only to a change made at that very moment, so more are not worth making. */
#define TRY_LIMIT 6

/* A load on one of the spool's threads. */
struct lookup_read {
    struct job job;
    struct spool_job work;
    struct cache *cache;
    struct entry_locator where;
    enum load_status status;
    struct stored stored;
};

void lookup_open(struct lookup *lookup, struct cache_handle *handle, struct slice key,
                 const struct http_head *request, struct task *wake)
{
    uint64_t key_hash = cache_hash_key(handle->cache, key);

    lookup_close(lookup);
    lookup->handle = handle;
    lookup->key = key;
    lookup->request = request;
    lookup->wake = wake;
    lookup->key_hash = key_hash;
    lookup->query = (struct id_query){key_hash, .any_variant = true};
}

static void discard_read(struct job *job)
{
    struct lookup_read *read = CONTAINER_OF(job, struct lookup_read, job);

    stored_release(&read->stored);
    free(read);
}

void lookup_close(struct lookup *lookup)
{
    if (lookup->handle == NULL)
        return;
    if (lookup->read != NULL) {
        counter_add(COUNTER_SPOOL_SLOW_READS, !lookup->read->job.done);
        job_release(&lookup->read->job);
    }
    if (lookup->has_waited) {
        struct cache *cache = lookup->handle->cache;
        pthread_mutex_lock(&cache->lock);
        link_remove(&lookup->waiting);
        pthread_mutex_unlock(&cache->lock);
        reader_close(&lookup->bookmark);
        stored_release(&lookup->shared);
    }
    stored_release(&lookup->found);
    *lookup = (struct lookup){0};
}

static void read_on_thread(struct spool_job *work)
{
    struct lookup_read *read = CONTAINER_OF(work, struct lookup_read, work);
    enum load_status status = load(read->cache, read->where, true, &read->stored);

    read->status = status == LOAD_WOULD_BLOCK ? LOAD_FAILED : status;
    job_finish(&read->job);
}

static enum load_status collect_read(struct lookup *lookup, struct stored *stored)
{
    struct lookup_read *read = lookup->read;

    if (!read->job.done)
        return LOAD_WOULD_BLOCK;
    enum load_status status = read->status;
    *stored = stored_hold(read->stored);
    lookup->read = NULL;
    job_release(&read->job);
    return status;
}

static enum load_status read_entry(struct lookup *lookup, struct entry_locator where,
                                   struct stored *stored)
{
    struct cache *cache = lookup->handle->cache;
    enum load_status status = load(cache, where, false, stored);

    lookup->loaded = true;
    if (status == LOAD_WOULD_BLOCK) {
        lookup->read = allocate(sizeof *lookup->read);
        *lookup->read = (struct lookup_read){.job = JOB(lookup->wake, discard_read),
                                             .work.run = read_on_thread,
                                             .cache = cache,
                                             .where = where};
        load_submit(cache, where, &lookup->read->work);
    }
    return status;
}

/* LOAD_FAILED also stands for there being none. */
static enum load_status find_candidate(struct lookup *lookup, struct stored *stored)
{
    struct cache *cache = lookup->handle->cache;
    struct entry_locator where = {0};

    if (lookup->read != NULL)
        return collect_read(lookup, stored);
    *stored = object_table_find(&cache->objects, lookup->query);
    if (stored->object != NULL)
        return LOAD_DONE;

    /* Under this lock nothing moves between the two tables. */
    pthread_mutex_lock(&cache->lock);
    const struct entry *entry = directory_find(&cache->directory, lookup->query);
    if (entry != NULL) {
        where = (struct entry_locator){entry->policy.key, entry->locator};
        *stored = object_table_find(&cache->objects, lookup->query);
    }
    pthread_mutex_unlock(&cache->lock);

    if (entry == NULL)
        return LOAD_FAILED;
    return stored->object != NULL ? LOAD_DONE : read_entry(lookup, where, stored);
}

bool lookup_matches(struct lookup *lookup, const struct response *response)
{
    struct buffer *variant = &lookup->handle->scratch;

    if (!slice_equals(response->parts.key, lookup->key))
        return false;
    if (response->vary.length == 0)
        return true;

    buffer_clear(variant);
    http_write_variant(variant, response->vary, lookup->request);
    lookup->query = (struct id_query){
        .id = id_of_variant(lookup->key_hash, response->vary, buffer_slice(variant))};
    lookup->other_variants = true;
    return slice_equals(response->parts.variant, buffer_slice(variant));
}

/* An erasure is in the page cache, so this need not wait for the disk. */
static bool lacks_packed_record(const struct object *object)
{
    struct stored copy = {0};

    pthread_mutex_lock(&object->cache->lock);
    struct entry_locator where = {object->id,
                                  object->entry != NULL ? object->entry->locator : SPOOL_NOWHERE};
    pthread_mutex_unlock(&object->cache->lock);

    bool lacks = where.locator == SPOOL_NOWHERE ||
                 load_privately(object->volume, where, false, &copy) == SPOOL_GONE;
    stored_release(&copy);
    return lacks;
}

/* A download keeps its object here, whatever the successor has done with the record. */
static bool may_be_purged_elsewhere(const struct lookup *lookup, const struct object *object)
{
    if (!object->cache->is_leaving)
        return false;
    return object->file != NULL ? spool_file_is_unlinked(object->file)
                                : !lookup->loaded && lacks_packed_record(object);
}

enum lookup_status lookup_run(struct lookup *lookup)
{
    for (; lookup->tries < TRY_LIMIT; lookup->tries++) {
        struct stored candidate = {0};
        enum load_status status = find_candidate(lookup, &candidate);
        if (status == LOAD_WOULD_BLOCK)
            return LOOKUP_PENDING;
        if (status == LOAD_FAILED)
            break;
        if (status == LOAD_AGAIN)
            continue;

        bool was_a_guess = lookup->query.any_variant;
        if (lookup_matches(lookup, candidate.response) &&
            !may_be_purged_elsewhere(lookup, candidate.object)) {
            lookup->found = candidate;
            return LOOKUP_FOUND;
        }
        stored_release(&candidate);
        lookup->loaded = false;
        if (!was_a_guess || lookup->query.any_variant)
            break;
    }
    return LOOKUP_MISSING;
}
