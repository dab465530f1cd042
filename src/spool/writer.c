#include "spool/writer.h"

#include "base/lock.h"
#include "spool/batch.h"
#include "spool/state.h"

/* Changes gather for this long, or up to this size, so that many share one context switch. */
#define LINGER_TIME (2 * MILLISECOND)
#define WAKING_BYTES (512 * KIB)

/* New records are refused beyond these. Blocks are limited by those who write them. */
#define RECORD_BYTES_LIMIT (32 * MIB)
#define CHANGE_LIMIT 16384

#define KEPT_QUEUE_CAPACITY (256 * KIB)

bool writer_takes_records(const struct spool *spool)
{
    return spool_is_writable(spool) && spool->writer.record_bytes < RECORD_BYTES_LIMIT &&
           spool->writer.queued_changes < CHANGE_LIMIT;
}

void writer_add_deletion(struct spool *spool, spool_locator place)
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
    writer->record_bytes += change->file == NULL ? length : change->label.length;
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

static void await_work(struct spool *spool)
{
    struct writer *writer = &spool->writer;

    writer->state = WRITER_LINGERING;
    if (!writer->urgent && !writer->stopping)
        condition_wait_until(&writer->work, &spool->lock, clock_steady() + LINGER_TIME);
    if (buffer_length(&writer->queue) == 0 && !writer->stopping) {
        writer->state = WRITER_ASLEEP;
        if (spool_is_writable(spool))
            pthread_cond_wait(&writer->work, &spool->lock);
        else
            condition_wait_until(&writer->work, &spool->lock, clock_steady() + HEALTH_INTERVAL);
    }
    writer->state = WRITER_BUSY;
}

/* Returns whether the batch took so long that the disk must have made it wait. */
static bool run_batch(struct spool *spool, struct buffer *batch, bool waited_before)
{
    int64_t began = clock_steady();

    health_check(spool);
    if (waited_before)
        batch_read_ahead(spool, buffer_slice(batch));
    batch_run(spool, buffer_slice(batch));
    budget_enforce(spool);
    buffer_clear(batch);
    if (batch->capacity > KEPT_QUEUE_CAPACITY)
        buffer_free(batch);
    return clock_steady() - began > LINGER_TIME;
}

static void *run_writer(void *argument)
{
    struct spool *spool = argument;
    struct writer *writer = &spool->writer;
    struct buffer spare = {0};
    bool waited = false;

    pthread_mutex_lock(&spool->lock);
    while (!writer->stopping || buffer_length(&writer->queue) > 0) {
        await_work(spool);
        struct buffer batch = writer->queue;
        uint64_t asked = writer->asked;
        writer->queue = spare;
        writer->queued_bytes = writer->record_bytes = writer->queued_changes = 0;
        writer->urgent = false;
        budget_take_stock(spool);

        pthread_mutex_unlock(&spool->lock);
        waited = run_batch(spool, &batch, waited);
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
    pthread_cond_init(&spool->writer.work, NULL);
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
