#include "spool/queue.h"

#include "spool/state.h"

/* The writer stops lingering once this much waits. */
#define WAKING_BYTES (512 * KIB)

/* New records are refused beyond these. Blocks are limited by those who write them. */
#define RECORD_BYTES_LIMIT (32 * MIB)
#define CHANGE_LIMIT 16384

bool queue_takes_records(const struct spool *spool)
{
    return spool_is_writable(spool) && !spool->is_leaving &&
           spool->queue.record_bytes < RECORD_BYTES_LIMIT && spool->queue.changes < CHANGE_LIMIT;
}

void queue_add_deletion(struct spool *spool, spool_locator locator)
{
    buffer_append(&spool->queue.entries, (struct slice){(const char *)&locator, sizeof locator});
    spool->queue.asked++;
}

void queue_add(struct spool *spool, const struct change *change)
{
    struct change_queue *queue = &spool->queue;
    size_t length = change->metadata.length + change->body.length;

    ENSURE(change->run != NULL || change->locator != SPOOL_NOWHERE);
    queue_add_deletion(spool, SPOOL_NOWHERE);
    buffer_append(&queue->entries, (struct slice){(const char *)change, sizeof *change});
    queue->changes++;
    queue->bytes += length;
    queue->record_bytes += change->file == NULL ? length : change->metadata.length;
    queue->urgent |= change->urgent || queue->bytes >= WAKING_BYTES;
}

void queue_unlock(struct spool *spool)
{
    struct change_queue *queue = &spool->queue;
    bool wake = (queue->writer == WRITER_ASLEEP && buffer_length(&queue->entries) > 0) ||
                (queue->writer == WRITER_LINGERING && queue->urgent);

    if (wake)
        queue->writer = WRITER_BUSY;
    pthread_mutex_unlock(&spool->lock);
    if (wake)
        pthread_cond_signal(&queue->work);
}

void queue_ask(struct spool *spool, const struct change *change)
{
    pthread_mutex_lock(&spool->lock);
    queue_add(spool, change);
    queue_unlock(spool);
}

static enum spool_status do_nothing(struct spool *spool, const struct change *change)
{
    (void)spool, (void)change;
    return SPOOL_DONE;
}

void queue_nudge(struct spool *spool)
{
    queue_ask(spool, &(struct change){.run = do_nothing});
}

void spool_catch_up(struct spool *spool, spool_done *done, void *owner)
{
    queue_ask(spool,
              &(struct change){.run = do_nothing, .done = done, .owner = owner, .urgent = true});
}

uint64_t queue_drain(struct spool *spool)
{
    struct change_queue *queue = &spool->queue;

    ENSURE(!pthread_equal(pthread_self(), spool->writer)); /* it would wait for itself */
    pthread_mutex_lock(&spool->lock);
    uint64_t asked = queue->asked;
    if (buffer_length(&queue->entries) > 0) {
        queue->urgent = true;
        pthread_cond_signal(&queue->work);
    }
    while (queue->finished < asked)
        pthread_cond_wait(&queue->progress, &spool->lock);
    pthread_mutex_unlock(&spool->lock);
    return asked;
}
