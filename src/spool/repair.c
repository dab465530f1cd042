#include "spool/repair.h"

#include "base/counters.h"
#include "base/hash.h"
#include "spool/state.h"

#include <errno.h>
#include <unistd.h>

#define PROBE_SIZE (256 * KIB)

static bool delete_on_disk(struct spool *spool, spool_locator locator)
{
    return locator_is_large(locator) ? catalog_remove(spool, locator) : packs_erase(spool, locator);
}

void repair_delete(struct spool *spool, spool_locator locator)
{
    ENSURE(!spool->has_let_go);
    spool->health.writer_stepped = clock_steady();
    if (spool->health.prepared) {
        if (delete_on_disk(spool, locator))
            return;
        health_fail(spool, "delete a record", 0);
    }
    buffer_append(&spool->health.undone, (struct slice){(const char *)&locator, sizeof locator});
}

static bool redo_deletions(struct spool *spool)
{
    struct buffer *undone = &spool->health.undone;
    spool_locator locator;

    for (; buffer_length(undone) > 0; buffer_consume(undone, sizeof locator)) {
        memcpy(&locator, buffer_slice(undone).data, sizeof locator);
        if (!delete_on_disk(spool, locator))
            return false;
    }
    buffer_free(undone);
    return true;
}

enum spool_status repair_sync(struct spool *spool, const struct change *change)
{
    struct folder *folder = &spool->folder;

    (void)change;
    if (!spool->health.prepared || spool->has_let_go)
        return SPOOL_FAILED;
    if (!redo_deletions(spool) || !packs_sync(spool) ||
        (folder->large_unsynced && fsync(folder->large) != 0))
        return health_fail(spool, "make deletions last", 0);
    folder->large_unsynced = false;
    return SPOOL_DONE;
}

static void forget_records(struct spool *spool)
{
    pthread_rwlock_wrlock(&spool->descriptors_lock);
    packs_close(spool);
    disk_close(&spool->folder.descriptor);
    disk_close(&spool->folder.large);
    pthread_rwlock_unlock(&spool->descriptors_lock);

    pthread_mutex_lock(&spool->lock);
    space_restart(&spool->space);
    catalog_clear(spool);
    pthread_mutex_unlock(&spool->lock);

    buffer_free(&spool->health.undone);
    spool->budget.used = spool->folder.large_charged = 0;
    spool->health.prepared = spool->file_system.is_examined = false;
}

static void note_lost_folder(struct spool *spool)
{
    struct health *health = &spool->health;

    if (!health->outage_logged)
        log_error("%s has been removed; starting again with an empty cache",
                  spool->folder.outer_path);
    counter_add(COUNTER_SPOOL_ERRORS, 1);
    health->outage_logged = true;
    health->failed_offset = 0;
    health->out_of_order = true;
    forget_records(spool);
    if (spool->renews_secret)
        folder_set_secret(spool, random_secret());
    health->restarts++;
}

/* The file has no name while it is written, so it does not count towards the spool's size. */
static bool probe(struct spool *spool)
{
    int folder = spool->folder.descriptor;
    int descriptor = disk_open(folder, PROBE_NAME, O_WRONLY | O_CREAT);
    char *zeros = allocate(PROBE_SIZE);
    struct slice bytes = {zeros, PROBE_SIZE};
    bool works = descriptor >= 0 && disk_remove(folder, PROBE_NAME) &&
                 disk_write(descriptor, &bytes, 1, spool->health.failed_offset) &&
                 fdatasync(descriptor) == 0;

    disk_close(&descriptor);
    free(zeros);
    return works;
}

static enum spool_status run_probe(struct spool *spool, const struct change *change)
{
    (void)change;
    return !spool->has_let_go && probe(spool) ? SPOOL_DONE : SPOOL_FAILED;
}

void spool_probe(struct spool *spool, spool_done *done, void *owner)
{
    queue_ask(spool,
              &(struct change){.run = run_probe, .done = done, .owner = owner, .urgent = true});
}

static bool mend(struct spool *spool)
{
    struct health *health = &spool->health;

    if ((spool->folder.descriptor < 0 && !folder_create(spool)) || !folder_mend(spool))
        return false;
    if (!health->prepared)
        health->prepared = catalog_survey(spool) && folder_remove_index(&spool->folder);
    return health->prepared && packs_mend(spool) && redo_deletions(spool);
}

static void resume(struct spool *spool)
{
    struct health *health = &spool->health;

    /* On a full disk, the spool's own free pages may be all that it needs. */
    while (health->logged_cause == ENOSPC && packs_trim(spool))
        continue;
    if (!probe(spool))
        return;
    if (health->outage_logged)
        log_notice("%s works again", spool->folder.outer_path);
    health->outage_logged = false;
    health->out_of_order = false;
}

void repair_start(struct spool *spool)
{
    if (spool->folder.descriptor < 0) {
        forget_records(spool);
        if (!folder_create(spool)) {
            health_fail(spool, "make a folder", 0);
            return;
        }
    }
    if (!folder_mend(spool))
        health_fail(spool, "make a folder", 0);
}

void repair_check_now(struct spool *spool)
{
    if (spool->has_let_go)
        return;
    if (spool->folder.descriptor >= 0 && folder_is_lost(&spool->folder, false))
        note_lost_folder(spool);
    if (!mend(spool))
        health_fail(spool, "change files", 0);
    else if (spool->health.out_of_order)
        resume(spool);
    budget_check_floor(spool);
    spool->health.next_check = clock_steady() + HEALTH_INTERVAL;
}

void repair_check(struct spool *spool)
{
    if (clock_steady() >= spool->health.next_check ||
        (spool_is_writable(spool) && folder_is_lost(&spool->folder, true)))
        repair_check_now(spool);
}
