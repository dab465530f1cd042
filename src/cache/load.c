#include "cache/load.h"

#include "base/counters.h"
#include "cache/index.h"
#include "cache/slow_reads.h"

enum spool_status load_privately(struct volume *volume, struct entry_locator where, bool may_wait,
                                 struct stored *stored)
{
    struct spool_record record;
    struct metadata metadata;
    enum spool_status status = spool_read(volume->spool, where.locator, may_wait, &record);

    if (status != SPOOL_DONE)
        return status;
    if (!metadata_read(record.metadata, &metadata)) {
        if (record.file != NULL)
            spool_file_close(record.file);
        free(record.memory);
        return SPOOL_GONE;
    }

    struct object *object = object_create_on(volume, metadata.response, metadata.length);
    object->fetch_time = metadata.fetch_time;
    object->file = record.file;
    if (record.file != NULL) {
        object->kept_bytes = object_stored_bytes(object);
        free(record.memory);
    } else {
        object->whole = block_adopt(record.memory, record.body);
    }
    *stored = (struct stored){object, metadata.response};

    if (object->id == where.id &&
        (record.file != NULL || (int64_t)record.body.length == metadata.length))
        return SPOOL_DONE;
    stored_release(stored);
    return SPOOL_GONE;
}

static enum load_status install(struct volume *volume, struct entry_locator where,
                                struct object *object)
{
    struct cache *cache = volume->cache;
    struct id_query query = {.id = where.id};
    struct entry *entry = directory_find(&cache->directory, query);
    struct stored rival = object_table_find(&cache->objects, query);
    bool is_current = rival.object == NULL && entry != NULL && entry->volume == volume->number &&
                      entry->locator == where.locator;

    stored_release(&rival);
    if (!is_current)
        return LOAD_AGAIN;
    entry->is_slow = false;
    if (object == NULL || slow_reads_outdate(cache, object)) {
        counter_add(COUNTER_SPOOL_DAMAGED, object == NULL);
        index_drop_entry(cache, entry);
        return LOAD_AGAIN;
    }
    object->entry = entry;
    object_table_add(&cache->objects, object);
    index_remember(cache, object);
    return LOAD_DONE;
}

/* NULL if the record has gone since it was found. */
static struct volume *find_volume(struct cache *cache, struct entry_locator where)
{
    if (cache->volume_count == 1)
        return cache->volumes;
    pthread_mutex_lock(&cache->lock);
    const struct entry *entry =
        directory_find(&cache->directory, (struct id_query){.id = where.id});
    bool is_there = entry != NULL && entry->locator == where.locator;
    struct volume *volume = is_there ? volume_of(cache, entry) : NULL;
    pthread_mutex_unlock(&cache->lock);
    return volume;
}

static struct spool *any_open_spool(const struct cache *cache)
{
    struct spool *spool = NULL;

    ENSURE(cache->volumes != NULL);
    for (size_t index = 0; spool == NULL && index < cache->volume_count; index++)
        spool = cache->volumes[index].spool;
    ENSURE(spool != NULL);
    return spool;
}

/* A record that has gone meanwhile needs no reading, so any disk that is open will do for it. */
void load_submit(struct cache *cache, struct entry_locator where, struct spool_job *job)
{
    const struct volume *volume = find_volume(cache, where);

    spool_submit(volume != NULL ? volume->spool : any_open_spool(cache), job);
}

enum load_status load(struct cache *cache, struct entry_locator where, bool may_wait,
                      struct stored *stored)
{
    struct volume *volume = find_volume(cache, where);

    *stored = (struct stored){0};
    if (volume == NULL)
        return LOAD_AGAIN;

    bool is_stalled = volume_is_stalled(volume);
    enum spool_status read =
        is_stalled ? SPOOL_FAILED : load_privately(volume, where, may_wait, stored);
    if (read != SPOOL_DONE && read != SPOOL_GONE) {
        pthread_mutex_lock(&cache->lock);
        slow_reads_mark(cache, where.id, is_stalled || read == SPOOL_WOULD_BLOCK);
        pthread_mutex_unlock(&cache->lock);
        return read == SPOOL_WOULD_BLOCK ? LOAD_WOULD_BLOCK : LOAD_FAILED;
    }

    index_lock(cache);
    index_follow_spools(cache);
    enum load_status status = install(volume, where, stored->object);
    index_unlock(cache);
    if (status != LOAD_DONE)
        stored_release(stored);
    return status;
}
