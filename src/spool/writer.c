#include "spool/writer.h"

#include "base/clock.h"
#include "spool/state.h"

/* Changes gather for this long, or up to this size, so that many share one context switch. */
#define LINGER_TIME (2 * MILLISECOND)
#define WAKING_BYTES (512 * KIB)

/* New records are refused beyond these. Blocks are limited by those who write them. */
#define PACKED_BYTES_LIMIT (32 * MIB)
#define CHANGE_LIMIT 16384

#define KEPT_QUEUE_CAPACITY (256 * KIB)

bool writer_has_room(const struct spool *spool)
{
    return spool->writer.packed_bytes < PACKED_BYTES_LIMIT &&
           spool->writer.queued_changes < CHANGE_LIMIT;
}

void writer_add_deletion(struct spool *spool, spool_place place)
{
    buffer_append(&spool->writer.queue, (struct slice){(const char *)&place, sizeof place});
    spool->writer.asked++;
}

void writer_add(struct spool *spool, const struct change *change)
{
    struct writer *writer = &spool->writer;
    size_t length = change->label.length + change->body.length;

    writer_add_deletion(spool, SPOOL_NOWHERE);
    buffer_append(&writer->queue, (struct slice){(const char *)change, sizeof *change});
    writer->queued_changes++;
    writer->queued_bytes += length;
    if (change->file == NULL)
        writer->packed_bytes += length;
    writer->urgent |= change->urgent || writer->queued_bytes >= WAKING_BYTES;
}

void writer_unlock(struct spool *spool)
{
    struct writer *writer = &spool->writer;
    bool wake = (writer->state == WRITER_ASLEEP && buffer_length(&writer->queue) > 0) ||
                (writer->state == WRITER_LINGERING && writer->urgent);

    if (wake)
        writer->state = WRITER_BUSY;
    pthread_mutex_unlock(&spool->lock);
    if (wake)
        pthread_cond_signal(&writer->work);
}

void writer_ask(struct spool *spool, const struct change *change)
{
    pthread_mutex_lock(&spool->lock);
    writer_add(spool, change);
    writer_unlock(spool);
}

static enum spool_status do_nothing(struct spool *spool, const struct change *change)
{
    (void)spool;
    (void)change;
    return SPOOL_DONE;
}

void writer_nudge(struct spool *spool)
{
    writer_ask(spool, &(struct change){.run = do_nothing});
}

uint64_t writer_drain(struct spool *spool)
{
    struct writer *writer = &spool->writer;

    pthread_mutex_lock(&spool->lock);
    uint64_t asked = writer->asked;
    if (buffer_length(&writer->queue) > 0) {
        writer->urgent = true;
        pthread_cond_signal(&writer->work);
    }
    while (writer->finished < asked)
        pthread_cond_wait(&writer->progress, &spool->lock);
    pthread_mutex_unlock(&spool->lock);
    return asked;
}

static void wait_at_most(struct spool *spool, int64_t duration)
{
    int64_t end = clock_steady() + duration;
    struct timespec deadline = {end / SECOND, end % SECOND * 1000};

    pthread_cond_timedwait(&spool->writer.work, &spool->lock, &deadline);
}

static void await_work(struct spool *spool)
{
    struct writer *writer = &spool->writer;

    writer->state = WRITER_LINGERING;
    if (!writer->urgent && !writer->stopping)
        wait_at_most(spool, LINGER_TIME);
    if (buffer_length(&writer->queue) == 0 && !writer->stopping) {
        writer->state = WRITER_ASLEEP;
        if (spool_is_writable(spool))
            pthread_cond_wait(&writer->work, &spool->lock);
        else
            wait_at_most(spool, HEALTH_INTERVAL);
    }
    writer->state = WRITER_BUSY;
}

static void take_entry(struct buffer *batch, void *entry, size_t size)
{
    memcpy(entry, buffer_slice(batch).data, size);
    buffer_consume(batch, size);
}

/* Whether the next entry packs a record that begins where this one does. */
static bool is_written_over_next(const struct buffer *batch, spool_place place)
{
    struct buffer rest = *batch;
    spool_place next;
    struct change change;

    if (place_is_large(place) || extent_of_place(place).length == 0 || buffer_length(&rest) == 0)
        return false;
    take_entry(&rest, &next, sizeof next);
    if (next != SPOOL_NOWHERE)
        return false;
    take_entry(&rest, &change, sizeof change);
    return change.run == packs_write &&
           extent_of_place(change.place).address == extent_of_place(place).address;
}

static void run_next(struct spool *spool, struct buffer *batch)
{
    spool_place deleted, none;
    struct change change;

    take_entry(batch, &deleted, sizeof deleted);
    /* In a full spool a newcomer often takes its victim's place, and then erases it for free. */
    if (deleted != SPOOL_NOWHERE && !is_written_over_next(batch, deleted)) {
        health_delete(spool, deleted);
        return;
    }
    if (deleted != SPOOL_NOWHERE)
        take_entry(batch, &none, sizeof none);
    take_entry(batch, &change, sizeof change);

    enum spool_status status = change.run(spool, &change);
    if (deleted != SPOOL_NOWHERE && status == SPOOL_DONE)
        packs_note_deletion(spool, deleted);
    else if (deleted != SPOOL_NOWHERE)
        health_delete(spool, deleted);
    if (change.done != NULL)
        change.done(change.owner, status);
    if (change.file != NULL)
        spool_file_close(change.file);
}

static void run_batch(struct spool *spool, struct buffer *batch)
{
    health_check(spool);
    while (buffer_length(batch) > 0)
        run_next(spool, batch);
    budget_enforce(spool);
    if (batch->capacity > KEPT_QUEUE_CAPACITY)
        buffer_free(batch);
}

static void *run_writer(void *argument)
{
    struct spool *spool = argument;
    struct writer *writer = &spool->writer;
    struct buffer spare = {0};

    pthread_mutex_lock(&spool->lock);
    while (!writer->stopping || buffer_length(&writer->queue) > 0) {
        await_work(spool);
        struct buffer batch = writer->queue;
        uint64_t asked = writer->asked;
        writer->queue = spare;
        writer->queued_bytes = writer->packed_bytes = writer->queued_changes = 0;
        writer->urgent = false;
        budget_take_stock(spool);

        pthread_mutex_unlock(&spool->lock);
        run_batch(spool, &batch);
        pthread_mutex_lock(&spool->lock);

        spare = batch;
        writer->finished = asked;
        pthread_cond_broadcast(&writer->progress);
    }
    pthread_mutex_unlock(&spool->lock);
    buffer_free(&spare);
    return NULL;
}

void writer_start(struct spool *spool)
{
    pthread_condattr_t steady;

    pthread_condattr_init(&steady);
    pthread_condattr_setclock(&steady, CLOCK_MONOTONIC);
    pthread_cond_init(&spool->writer.work, &steady);
    pthread_condattr_destroy(&steady);
    pthread_cond_init(&spool->writer.progress, NULL);
    spool->writer.thread = start_spool_thread("spool-writer", run_writer, spool);
}

void writer_stop(struct spool *spool)
{
    pthread_mutex_lock(&spool->lock);
    spool->writer.stopping = true;
    pthread_cond_signal(&spool->writer.work);
    pthread_mutex_unlock(&spool->lock);
    pthread_join(spool->writer.thread, NULL);
    pthread_cond_destroy(&spool->writer.work);
    pthread_cond_destroy(&spool->writer.progress);
    buffer_free(&spool->writer.queue);
}
