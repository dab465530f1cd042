#include "cache/load.h"

#include "base/counters.h"
#include "cache/ledger.h"

enum spool_status load_privately(struct cache *cache, struct whereabouts whereabouts, bool may_wait,
                                 struct stored *stored)
{
    struct spool_record record;
    struct label label;
    enum spool_status status = spool_read(cache->spool, whereabouts.place, may_wait, &record);

    if (status != SPOOL_DONE)
        return status;
    if (!label_read(record.metadata, &label)) {
        if (record.file != NULL)
            spool_file_close(record.file);
        free(record.memory);
        return SPOOL_GONE;
    }

    struct object *object = object_create(cache, label.response, label.length);
    object->fetch_time = label.fetch_time;
    object->file = record.file;
    if (record.file != NULL) {
        object->kept_bytes = object_stored_bytes(object);
        free(record.memory);
    } else {
        object->whole = block_adopt(record.memory, record.body);
    }
    *stored = (struct stored){object, label.response};

    if (object->id == whereabouts.id &&
        (record.file != NULL || (int64_t)record.body.length == label.length))
        return SPOOL_DONE;
    stored_release(stored);
    return SPOOL_GONE;
}

static enum load_status install(struct cache *cache, struct whereabouts whereabouts,
                                struct object *object)
{
    struct id_query query = {.id = whereabouts.id};
    struct entry *entry = directory_find(&cache->directory, query);
    struct stored rival = residents_find(&cache->residents, query);
    bool is_current = rival.object == NULL && entry != NULL && entry->place == whereabouts.place;

    stored_release(&rival);
    if (!is_current)
        return LOAD_AGAIN;
    if (object == NULL) {
        counter_add(COUNTER_SPOOL_DAMAGED, 1);
        ledger_drop_entry(cache, entry);
        return LOAD_AGAIN;
    }
    object->entry = entry;
    residents_add(&cache->residents, object);
    ledger_remember(cache, object);
    return LOAD_DONE;
}

enum load_status load(struct cache *cache, struct whereabouts whereabouts, bool may_wait,
                      struct stored *stored)
{
    *stored = (struct stored){0};

    enum spool_status read = load_privately(cache, whereabouts, may_wait, stored);
    if (read == SPOOL_WOULD_BLOCK)
        return LOAD_WOULD_BLOCK;
    if (read != SPOOL_DONE && read != SPOOL_GONE)
        return LOAD_FAILED;

    ledger_lock(cache);
    ledger_follow_spool(cache);
    enum load_status status = install(cache, whereabouts, stored->object);
    ledger_unlock(cache);
    if (status != LOAD_DONE)
        stored_release(stored);
    return status;
}
