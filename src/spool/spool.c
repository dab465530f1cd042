#include "spool/spool.h"

#include "spool/handle.h"
#include "spool/repair.h"
#include "spool/state.h"
#include "spool/writer.h"

#include <errno.h>

static void init_locks(struct spool *spool)
{
    pthread_rwlockattr_t fair;

    pthread_mutex_init(&spool->lock, NULL);
    pthread_rwlockattr_init(&fair);
    pthread_rwlockattr_setkind_np(&fair, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&spool->descriptors_lock, &fair);
    pthread_rwlockattr_destroy(&fair);
}

/* The writer's first change. The check of health that precedes it has made the survey. */
static enum spool_status end_survey(struct spool *spool, const struct change *change)
{
    (void)change;
    if (!spool->health.prepared)
        catalog_survey(spool);
    pthread_mutex_lock(&spool->lock);
    spool->catalog.survey_began = 0;
    pthread_mutex_unlock(&spool->lock);
    return SPOOL_DONE;
}

struct spool *spool_open_current(const char *state_dir, int64_t size, int64_t min_free,
                                 const struct spool_secrets *current, struct failure *failure)
{
    struct spool *spool = allocate(sizeof *spool);

    if (!folder_open(spool, state_dir, current, failure)) {
        folder_close(&spool->folder);
        free(spool);
        return NULL;
    }
    spool->size = size;
    spool->min_free = min_free;
    init_locks(spool);
    catalog_init(&spool->catalog);
    spool->recovered = spool->is_new = spool->folder.descriptor < 0;
    repair_start(spool);
    queue_add(spool, &(struct change){.run = end_survey, .urgent = true});
    writer_start(spool);
    spool->readers = readers_start();
    return spool;
}

struct spool *spool_open(const char *state_dir, int64_t size, int64_t min_free,
                         struct failure *failure)
{
    return spool_open_current(state_dir, size, min_free, NULL, failure);
}

bool spool_is_new(const struct spool *spool)
{
    return spool->is_new;
}

static bool lacks_metadata(const struct catalog_entry *entry)
{
    return entry->no_metadata;
}

static void save_index(struct spool *spool, struct slice index)
{
    size_t undone = buffer_length(&spool->health.undone) / sizeof(spool_locator);

    pthread_mutex_lock(&spool->lock);
    bool recovered = spool->recovered;
    int64_t packed_records = spool->space.records;
    int64_t allowance = (packed_records + (int64_t)spool->catalog.count) * SPOOL_INDEX_ALLOWANCE;
    pthread_mutex_unlock(&spool->lock);

    if (index.length == 0 || !recovered || !spool->health.prepared)
        return;
    /* The room that was kept for the index is now its own. */
    spool->budget.limit += allowance + spool->budget.margin;
    if (!packs_make_room(spool, (int64_t)index.length))
        log_warning("no room to save the index in %s", spool->folder.outer_path);
    else if (!folder_save_index(spool, index, packed_records + (int64_t)undone))
        log_warning("cannot save the index in %s: %s", spool->folder.outer_path, strerror(errno));
}

static enum spool_status shut_down(struct spool *spool, const struct change *change)
{
    repair_check_now(spool);
    if (!spool->has_let_go)
        save_index(spool, change->body);
    pthread_mutex_lock(&spool->lock);
    catalog_clear(spool);
    pthread_mutex_unlock(&spool->lock);
    return SPOOL_DONE;
}

struct legacy {
    struct buffer index, unfinished;
};

static void take_name(struct spool *spool, spool_locator locator)
{
    pthread_mutex_lock(&spool->lock);
    struct catalog_entry *entry = catalog_find(&spool->catalog, locator);
    pthread_mutex_unlock(&spool->lock);

    if (entry != NULL && disk_remove(spool->folder.large, large_name(locator).text))
        entry->nameless = true;
}

static void take_names(struct spool *spool, struct slice unfinished)
{
    size_t count;
    spool_locator locator, *bare = catalog_select(spool, lacks_metadata, &count);

    for (size_t index = 0; index < count; index++)
        take_name(spool, bare[index]);
    free(bare);
    for (; unfinished.length > 0; unfinished = slice_skip(unfinished, sizeof locator)) {
        memcpy(&locator, unfinished.data, sizeof locator);
        take_name(spool, locator);
    }
}

static enum spool_status let_go(struct spool *spool, const struct change *change)
{
    struct legacy *legacy = change->owner;

    repair_check_now(spool);
    take_names(spool, buffer_slice(&legacy->unfinished));
    save_index(spool, buffer_slice(&legacy->index));
    folder_unlock(&spool->folder);
    spool->health.out_of_order = true;
    spool->has_let_go = true;
    buffer_free(&legacy->index);
    buffer_free(&legacy->unfinished);
    free(legacy);
    return SPOOL_DONE;
}

void spool_let_go(struct spool *spool, struct buffer index, struct buffer unfinished)
{
    struct legacy *legacy = allocate(sizeof *legacy);

    *legacy = (struct legacy){index, unfinished};
    pthread_mutex_lock(&spool->lock);
    ENSURE(!spool->is_leaving);
    spool->is_leaving = true;
    /* So that a record which the other process deletes is found to be gone. */
    catalog_keep_none_idle(spool);
    queue_add(spool, &(struct change){.run = let_go, .owner = legacy, .urgent = true});
    queue_unlock(spool);
}

bool spool_has_let_go(const struct spool *spool)
{
    return spool->has_let_go;
}

void spool_await_silence(struct spool *spool)
{
    uint64_t before, asked = 0;

    do {
        before = asked;
        asked = queue_drain(spool);
        asked += readers_drain(spool->readers);
    } while (asked != before);
}

void spool_close(struct spool *spool, struct slice index)
{
    spool_await_silence(spool);
    readers_stop(spool->readers);
    if (!spool->has_let_go)
        catalog_delete_if(spool, lacks_metadata);
    queue_ask(spool, &(struct change){.run = shut_down, .body = index});
    writer_stop(spool);

    packs_close(spool);
    folder_close(&spool->folder);
    space_free(&spool->space);
    free(spool->catalog.buckets);
    buffer_free(&spool->health.undone);
    buffer_free(&spool->scratch);
    pthread_rwlock_destroy(&spool->descriptors_lock);
    pthread_mutex_destroy(&spool->lock);
    free(spool);
}

void spool_resize(struct spool *spool, int64_t size, int64_t min_free)
{
    pthread_mutex_lock(&spool->lock);
    spool->size = size;
    spool->min_free = min_free;
    pthread_mutex_unlock(&spool->lock);
    queue_nudge(spool);
}

uint64_t spool_secret(const struct spool *spool)
{
    return spool->secret;
}

void spool_renew_secret_when_lost(struct spool *spool)
{
    spool->renews_secret = true;
}

bool spool_keeps_up(struct spool *spool)
{
    pthread_mutex_lock(&spool->lock);
    bool keeps_up = queue_takes_records(spool);
    pthread_mutex_unlock(&spool->lock);
    return keeps_up;
}

static bool allocate_extent(struct space *space, spool_locator obstacle, int64_t length,
                            struct extent *extent)
{
    if (obstacle == SPOOL_NOWHERE)
        return space_allocate(space, length, extent);
    return space_allocate_before(space, extent_of_locator(obstacle).address, length, extent);
}

spool_locator spool_pack_before(struct spool *spool, spool_locator obstacle, struct slice metadata,
                                struct slice body, spool_done *done, void *owner)
{
    struct change change = {.done = done, .owner = owner, .metadata = metadata, .body = body};
    struct extent extent;

    ENSURE(metadata.length <= SPOOL_METADATA_LIMIT && body.length <= SPOOL_PACKED_BODY_LIMIT);
    pthread_mutex_lock(&spool->lock);
    if (queue_takes_records(spool) &&
        allocate_extent(&spool->space, obstacle, packed_length(metadata.length, body.length),
                        &extent)) {
        change.locator = locator_of_extent(extent);
        queue_add(spool, &change);
    }
    queue_unlock(spool);
    return change.locator;
}

spool_locator spool_pack(struct spool *spool, struct slice metadata, struct slice body,
                         spool_done *done, void *owner)
{
    return spool_pack_before(spool, SPOOL_NOWHERE, metadata, body, done, owner);
}

/* Returns whether there may be anything to delete on disk. */
static bool forget(struct spool *spool, spool_locator locator)
{
    if (!locator_is_large(locator)) {
        /* Before recovery, a record can be on disk without being known. */
        struct extent extent = extent_of_locator(locator);
        return space_release(&spool->space, extent) ||
               (extent.length > 0 && space_is_held(&spool->space, extent.address));
    }
    struct catalog_entry *entry = catalog_find(&spool->catalog, locator);
    if (entry != NULL)
        entry->deleted = true;
    return entry != NULL || spool->catalog.survey_began != 0;
}

void spool_delete(struct spool *spool, spool_locator locator)
{
    pthread_mutex_lock(&spool->lock);
    if (!spool->is_leaving && forget(spool, locator))
        queue_add_deletion(spool, locator);
    queue_unlock(spool);
}

static enum spool_status delete_in_turn(struct spool *spool, const struct change *change)
{
    pthread_mutex_lock(&spool->lock);
    bool on_disk = forget(spool, change->locator);
    pthread_mutex_unlock(&spool->lock);
    if (on_disk)
        repair_delete(spool, change->locator);
    return SPOOL_DONE;
}

/* Even its space stays taken until then, since the writer may give free pages back at any time. */
void spool_delete_after_writes(struct spool *spool, spool_locator locator)
{
    pthread_mutex_lock(&spool->lock);
    if (!spool->is_leaving)
        queue_add(spool, &(struct change){.run = delete_in_turn, .locator = locator});
    queue_unlock(spool);
}

void spool_sync(struct spool *spool, spool_done *done, void *owner)
{
    queue_ask(spool,
              &(struct change){.run = repair_sync, .done = done, .owner = owner, .urgent = true});
}

void spool_drain(struct spool *spool)
{
    readers_drain(spool->readers);
    queue_drain(spool);
}

enum spool_status spool_read(struct spool *spool, spool_locator locator, bool may_wait,
                             struct spool_record *record)
{
    *record = (struct spool_record){0};
    if (locator_is_large(locator))
        return catalog_read(spool, locator, may_wait, record);
    return packs_read(spool, locator, may_wait, record);
}

void spool_submit(struct spool *spool, struct spool_job *job)
{
    readers_submit(spool->readers, job);
}
