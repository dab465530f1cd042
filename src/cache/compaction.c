#include "cache/compaction.h"

#include "base/counters.h"
#include "cache/index.h"
#include "cache/load.h"

/* Its object stays listed meanwhile, so that no look-up reads a record that is not yet written. */
struct move {
    struct spool_record record;
    struct entry_locator from;
    struct stored stored;
};

static void free_move(struct move *move)
{
    stored_release(&move->stored);
    free(move->record.memory);
    free(move);
}

static void moved(void *owner, enum spool_status status)
{
    struct move *move = owner;
    struct object *object = move->stored.object;

    object->volume->moves--;
    if (status != SPOOL_DONE) {
        index_lock(object->cache);
        index_drop_object(object->cache, object);
        index_unlock(object->cache);
    }
    free_move(move);
}

static bool read_record(struct volume *volume, spool_locator locator, struct move *move)
{
    struct metadata metadata;

    if (spool_read(volume->spool, locator, true, &move->record) != SPOOL_DONE ||
        !metadata_read(move->record.metadata, &metadata))
        return false;
    move->from = (struct entry_locator){cache_id_of(volume->cache, metadata.response), locator};
    response_release(metadata.response);
    return load_privately(volume, move->from, true, &move->stored) == SPOOL_DONE;
}

/* Makes the move hold the listed object. NULL if the record is no longer the cache's. */
static struct entry *pin(struct volume *volume, struct move *move)
{
    struct cache *cache = volume->cache;
    struct id_query query = {.id = move->from.id};
    struct entry *entry = directory_find(&cache->directory, query);

    if (entry == NULL || entry->volume != volume->number || entry->locator != move->from.locator)
        return NULL;

    struct stored listed = object_table_find(&cache->objects, query);
    if (listed.object != NULL) {
        stored_release(&move->stored);
        move->stored = listed;
    } else {
        move->stored.object->entry = entry;
        object_table_add(&cache->objects, move->stored.object);
    }
    return entry;
}

static bool begin_move(struct volume *volume, struct entry *entry, struct move *move)
{
    spool_locator locator = spool_pack_before(volume->spool, entry->locator, move->record.metadata,
                                              move->record.body, moved, move);

    if (locator == SPOOL_NOWHERE)
        return false;
    spool_delete_after_writes(volume->spool, entry->locator);
    entry->locator = locator;
    volume->moves++;
    return true;
}

/* False if it fits in no gap, so that moving those before it would free nothing. */
static bool clear_away(struct volume *volume, spool_locator obstacle, bool insist)
{
    struct move *move = allocate(sizeof *move);
    bool is_sound = read_record(volume, obstacle, move);

    index_lock(volume->cache);
    struct entry *entry = is_sound ? pin(volume, move) : NULL;
    bool is_moving = entry != NULL && begin_move(volume, entry, move);
    bool is_stuck = entry != NULL && !is_moving;
    if (is_stuck && insist) {
        index_drop_entry(volume->cache, entry);
        counter_add(COUNTER_EVICTIONS, 1);
    }
    index_unlock(volume->cache);
    if (!is_moving)
        free_move(move);
    return !is_stuck;
}

bool compaction_makes_room(struct volume *volume, bool insist)
{
    struct buffer obstacles = {0};
    spool_locator obstacle;

    if (volume->moves == 0)
        spool_list_obstacles(volume->spool, &obstacles);
    for (size_t end = buffer_length(&obstacles); end > 0; end -= sizeof obstacle) {
        memcpy(&obstacle, buffer_slice(&obstacles).data + end - sizeof obstacle, sizeof obstacle);
        if (!clear_away(volume, obstacle, insist))
            break;
    }
    buffer_free(&obstacles);
    return volume->moves > 0;
}
