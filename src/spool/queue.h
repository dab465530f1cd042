/* The changes that wait for the writer, first in, first out. */
#pragma once

#include "base/buffer.h"
#include "spool/spool.h"

#include <pthread.h>

struct change {
    /* NULL for a packed record, which is written along with its neighbours. */
    enum spool_status (*run)(struct spool *spool, const struct change *change);
    spool_done *done; /* may be NULL */
    void *owner;
    bool urgent; /* someone waits for it */

    /* What `run` needs of these. */
    spool_locator locator;
    struct spool_file *file;
    int64_t block;
    struct slice metadata, body;
};

enum writer_state {
    WRITER_BUSY,
    WRITER_LINGERING, /* it will soon look at the queue by itself */
    WRITER_ASLEEP,
};

/* Guarded by the spool's lock. */
struct change_queue {
    pthread_cond_t work, progress;
    enum writer_state writer;
    /* Each entry is a locator to delete, or SPOOL_NOWHERE and a struct change. */
    struct buffer entries;
    size_t bytes;        /* of the metadata and bodies in it */
    size_t record_bytes; /* the part of that which is not blocks */
    size_t changes;
    uint64_t asked, finished;
    bool urgent, stopping;
};

/* These need the spool's lock, which queue_unlock() then releases. */
bool queue_takes_records(const struct spool *spool);
void queue_add(struct spool *spool, const struct change *change);
void queue_add_deletion(struct spool *spool, spool_locator locator);
void queue_unlock(struct spool *spool);

/* Locks, adds and unlocks. */
void queue_ask(struct spool *spool, const struct change *change);
/* Makes the writer look at the spool's health and size. */
void queue_nudge(struct spool *spool);
/* Waits for the changes asked for so far. Returns how many there ever were. */
uint64_t queue_drain(struct spool *spool);
