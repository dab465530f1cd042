#include "spool/writer.h"

#include "base/lock.h"
#include "spool/repair.h"
#include "spool/state.h"

#include <sys/resource.h>

/* Changes gather for this long, so that many share one context switch. */
#define LINGER_TIME (2 * MILLISECOND)
#define KEPT_QUEUE_CAPACITY (256 * KIB)

/* Packed records that lie end to end, and the deletions queued before and between them. */
struct step {
    struct slice entries;
    struct stretch stretch;
};

/* The first entry must be a change. */
static struct change take_change(struct slice *entries)
{
    struct change change;

    memcpy(&change, entries->data + sizeof(spool_locator), sizeof change);
    *entries = slice_skip(*entries, sizeof(spool_locator) + sizeof change);
    return change;
}

/* Returns the locator to delete, or SPOOL_NOWHERE and the change. */
static spool_locator take_entry(struct slice *entries, struct change *change)
{
    spool_locator deleted;

    memcpy(&deleted, entries->data, sizeof deleted);
    if (deleted == SPOOL_NOWHERE)
        *change = take_change(entries);
    else
        *entries = slice_skip(*entries, sizeof deleted);
    return deleted;
}

/* SPOOL_NOWHERE when none is left. */
static spool_locator take_deletion(struct slice *entries)
{
    spool_locator deleted = SPOOL_NOWHERE;
    struct change skipped;

    while (deleted == SPOOL_NOWHERE && entries->length > 0)
        deleted = take_entry(entries, &skipped);
    return deleted;
}

/* Whether the record that was at this locator has its header within the stretch. */
static bool covers(const struct stretch *stretch, spool_locator locator)
{
    struct extent record = extent_of_locator(locator);

    return !locator_is_large(locator) && record.length > 0 &&
           record.address >= stretch->extent.address &&
           record.address < stretch->extent.address + stretch->extent.length;
}

/* The step is empty if the batch begins with a change of another kind. */
static void take_step(struct slice *batch, struct step *step)
{
    struct slice rest = *batch;
    size_t taken = 0;
    struct change change;

    step->stretch.extent = (struct extent){0};
    step->stretch.count = 0;
    while (rest.length > 0) {
        spool_locator deleted = take_entry(&rest, &change);
        if (deleted == SPOOL_NOWHERE ? change.run != NULL || !stretch_add(&step->stretch, &change)
                                     : covers(&step->stretch, deleted))
            break;
        /* A deletion stays with the record after it, which often takes its place. */
        if (deleted == SPOOL_NOWHERE || step->stretch.count == 0)
            taken = batch->length - rest.length;
    }
    step->entries = slice_first(*batch, taken);
    *batch = slice_skip(*batch, taken);
}

/* Asks for all the pages that the batch must read, so that the disk works on many at once. */
static void read_ahead(struct spool *spool, struct slice batch)
{
    struct step step;
    spool_locator deleted;

    while (batch.length > 0) {
        take_step(&batch, &step);
        if (step.entries.length == 0)
            take_change(&batch);
        while ((deleted = take_deletion(&step.entries)) != SPOOL_NOWHERE) {
            struct extent mark = {.address = extent_of_locator(deleted).address,
                                  .length = MARK_SIZE};
            if (!locator_is_large(deleted) && !covers(&step.stretch, deleted))
                packs_read_ahead(spool, mark);
        }
        if (step.stretch.count > 0)
            packs_read_ahead(spool, step.stretch.extent);
    }
}

static void finish(const struct change *change, enum spool_status status)
{
    if (change->done != NULL)
        change->done(change->owner, status);
    if (change->file != NULL)
        spool_file_close(change->file);
}

/* A record that is written over needs no erasing, unless the write fails. */
static void run_step(struct spool *spool, const struct step *step)
{
    const struct stretch *stretch = &step->stretch;
    struct slice entries = step->entries;
    spool_locator deleted;

    while ((deleted = take_deletion(&entries)) != SPOOL_NOWHERE) {
        if (covers(stretch, deleted))
            packs_note_deletion(spool, deleted);
        else
            repair_delete(spool, deleted);
    }
    if (stretch->count == 0)
        return;

    enum spool_status status = packs_write(spool, stretch);
    entries = step->entries;
    while (status != SPOOL_DONE && (deleted = take_deletion(&entries)) != SPOOL_NOWHERE) {
        if (covers(stretch, deleted))
            repair_delete(spool, deleted);
    }
    for (size_t index = 0; index < stretch->count; index++)
        finish(&stretch->records[index], status);
}

static void run_changes(struct spool *spool, struct slice batch)
{
    struct step step;

    while (batch.length > 0) {
        spool->health.writer_stepped = clock_steady();
        take_step(&batch, &step);
        if (step.entries.length > 0) {
            run_step(spool, &step);
        } else {
            struct change change = take_change(&batch);
            finish(&change, change.run(spool, &change));
        }
    }
}

static void await_work(struct spool *spool)
{
    struct change_queue *queue = &spool->queue;

    queue->writer = WRITER_LINGERING;
    if (!queue->urgent && !queue->stopping)
        condition_wait_until(&queue->work, &spool->lock, clock_steady() + LINGER_TIME);
    if (buffer_length(&queue->entries) == 0 && !queue->stopping) {
        queue->writer = WRITER_ASLEEP;
        if (spool_is_writable(spool))
            pthread_cond_wait(&queue->work, &spool->lock);
        else
            condition_wait_until(&queue->work, &spool->lock, clock_steady() + HEALTH_INTERVAL);
    }
    queue->writer = WRITER_BUSY;
}

static long sectors_read_by_this_thread(void)
{
    struct rusage usage = {0};

    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_inblock;
}

/* Returns whether the batch needed the disk. Not all file systems count reads, so time tells too.
 */
static bool run_batch(struct spool *spool, struct buffer *batch, bool was_cold)
{
    int64_t began = clock_steady();
    long sectors = sectors_read_by_this_thread();

    spool->health.writer_stepped = began;
    repair_check(spool);
    if (was_cold)
        read_ahead(spool, buffer_slice(batch));
    run_changes(spool, buffer_slice(batch));
    packs_trim_to_size(spool);
    spool->health.writer_stepped = 0;
    buffer_clear(batch);
    if (batch->capacity > KEPT_QUEUE_CAPACITY)
        buffer_free(batch);
    return clock_steady() - began > LINGER_TIME || sectors_read_by_this_thread() != sectors;
}

static void *run_writer(void *argument)
{
    struct spool *spool = argument;
    struct change_queue *queue = &spool->queue;
    struct buffer spare = {0};
    bool is_cold = false;

    pthread_mutex_lock(&spool->lock);
    while (!queue->stopping || buffer_length(&queue->entries) > 0) {
        await_work(spool);
        struct buffer batch = queue->entries;
        uint64_t asked = queue->asked;
        queue->entries = spare;
        queue->bytes = queue->record_bytes = queue->changes = 0;
        queue->urgent = false;
        budget_take_stock(spool);

        pthread_mutex_unlock(&spool->lock);
        is_cold = run_batch(spool, &batch, is_cold);
        pthread_mutex_lock(&spool->lock);

        spare = batch;
        queue->finished = asked;
        pthread_cond_broadcast(&queue->progress);
    }
    pthread_mutex_unlock(&spool->lock);
    buffer_free(&spare);
    return NULL;
}

void writer_start(struct spool *spool)
{
    pthread_cond_init(&spool->queue.work, NULL);
    pthread_cond_init(&spool->queue.progress, NULL);
    spool->writer = start_spool_thread("spool-writer", run_writer, spool);
}

void writer_stop(struct spool *spool)
{
    pthread_mutex_lock(&spool->lock);
    spool->queue.stopping = true;
    pthread_cond_signal(&spool->queue.work);
    pthread_mutex_unlock(&spool->lock);
    pthread_join(spool->writer, NULL);
    pthread_cond_destroy(&spool->queue.work);
    pthread_cond_destroy(&spool->queue.progress);
    buffer_free(&spool->queue.entries);
}
