#include "cache/save.h"

#include "cache/compaction.h"
#include "cache/flow_control.h"
#include "cache/index.h"

/* Gaps between records, or the floor of free space, can fill the spool before the books do. */
#define FULL_TRY_LIMIT 7
/* From this try on, a record that is in the way and cannot move goes, whatever the policy says. */
#define INSISTING_TRY 3

/* A record on its way to the disk. It keeps the object, and so the body, in memory until then. */
struct record_write {
    struct object *object;
    struct buffer metadata;
    int tries; /* before this one */
};

struct block_write {
    struct object *object;
    struct spool_file *file;
    struct block *block;
    int tries;
};

int64_t record_footprint(const struct object *object, int64_t kept_bytes)
{
    size_t metadata = metadata_length(object_metadata(object));

    return object->whole != NULL ? spool_packed_footprint(metadata, object->whole->length)
                                 : spool_file_footprint(metadata, kept_bytes);
}

/*
 * The first try again only waits for deletions that are already queued. Each later one frees twice
 * as much as the last, from a quarter of what is to be written.
 */
static bool shed_for(struct cache *cache, struct object *object, enum spool_status status,
                     int64_t bytes, int tries)
{
    if (status == SPOOL_FULL && tries < FULL_TRY_LIMIT && object->entry != NULL) {
        if (tries > 0)
            replacement_shed(object->volume->replacement, (bytes / 8 + 1) << tries,
                             cache_now(cache));
        return object->entry != NULL;
    }
    index_drop_object(cache, object);
    return false;
}

/* Without the cache's lock. While records move out of the way, a try costs no evictions. */
static bool awaits_compaction(const struct object *object, enum spool_status status, int tries)
{
    return status == SPOOL_FULL && object->listed &&
           compaction_makes_room(object->volume, tries >= INSISTING_TRY);
}

static void free_write(struct record_write *write)
{
    buffer_free(&write->metadata);
    object_release(write->object);
    free(write);
}

static void record_written(void *owner, enum spool_status status)
{
    struct record_write *write = owner;
    struct object *object = write->object;
    struct cache *cache = object->cache;

    if (status != SPOOL_DONE) {
        bool again = awaits_compaction(object, status, write->tries);
        index_lock(cache);
        if (object->entry != NULL &&
            !((again ||
               shed_for(cache, object, status, record_footprint(object, 0), write->tries++)) &&
              save_record(object, write->tries))) {
            notes_add_outcome(&cache->notes, object->id, OUTCOME_SPOOL,
                              object->response->freshness.status);
            index_drop_object(cache, object);
        }
        index_unlock(cache);
    }
    free_write(write);
}

bool save_record(struct object *object, int tries)
{
    struct entry *entry = object->entry;
    struct record_write *write = allocate(sizeof *write);

    ENSURE(entry != NULL && (object->whole != NULL || object->file != NULL));
    write->object = object_hold(object);
    write->tries = tries;
    metadata_write(&write->metadata, object_metadata(object));
    if (object->whole == NULL) {
        spool_file_set_metadata(object->file, buffer_slice(&write->metadata), record_written,
                                write);
        return true;
    }

    spool_locator locator = spool_pack(object->volume->spool, buffer_slice(&write->metadata),
                                       block_bytes(object->whole), record_written, write);
    if (locator == SPOOL_NOWHERE) {
        free_write(write);
        return false;
    }
    if (entry->locator != SPOOL_NOWHERE)
        spool_delete_after_writes(object->volume->spool, entry->locator);
    entry->locator = locator;
    return true;
}

static spool_done block_written;

static void submit_write(struct block_write *write)
{
    spool_file_write(write->file, write->block->offset / SPOOL_BLOCK_SIZE,
                     block_bytes(write->block), block_written, write);
}

static void block_written(void *owner, enum spool_status status)
{
    struct block_write *write = owner;
    struct object *object = write->object;

    /* A block that a side file fails to keep is only a gap. */
    if (status != SPOOL_DONE && write->file == object->file) {
        bool again = awaits_compaction(object, status, write->tries);
        index_lock(object->cache);
        again = again || shed_for(object->cache, object, status, SPOOL_BLOCK_SIZE, write->tries++);
        index_unlock(object->cache);
        if (again) {
            submit_write(write);
            return;
        }
    }
    pthread_mutex_lock(&object->lock);
    write->block->state = status == SPOOL_DONE ? BLOCK_ON_DISK : BLOCK_IN_MEMORY;
    flow_tidy(object);
    pthread_mutex_unlock(&object->lock);
    object->volume->unwritten -= SPOOL_BLOCK_SIZE;
    block_release(write->block);
    object_release(object);
    free(write);
}

void save_block(struct object *object, struct spool_file *file, struct block *block)
{
    struct block_write *write = allocate(sizeof *write);

    ENSURE(file != NULL && block->offset % SPOOL_BLOCK_SIZE == 0);
    *write = (struct block_write){
        .object = object_hold(object), .file = file, .block = block_hold(block)};
    object->volume->unwritten += SPOOL_BLOCK_SIZE;
    submit_write(write);
}
