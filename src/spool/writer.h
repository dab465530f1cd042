/* The one thread that changes the disk, and its first-in, first-out queue. */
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
    spool_locator place;
    struct spool_file *file;
    int64_t block;
    struct slice label, body;
};

enum writer_state {
    WRITER_BUSY,
    WRITER_LINGERING, /* it will soon look at the queue by itself */
    WRITER_ASLEEP,
};

/* Guarded by the spool's lock. */
struct writer {
    pthread_t thread;
    pthread_cond_t work, progress;
    enum writer_state state;
    /* Each entry is a place to delete, or SPOOL_NOWHERE and a struct change. */
    struct buffer queue;
    size_t queued_bytes; /* of the labels and bodies in it */
    size_t record_bytes; /* the part of that which is not blocks */
    size_t queued_changes;
    uint64_t asked, finished;
    bool urgent, stopping;
};

void writer_start(struct spool *spool);
/* Carries out what is queued first. */
void writer_stop(struct spool *spool);

/* These need the spool's lock, which writer_unlock() then releases. */
bool writer_takes_records(const struct spool *spool);
void writer_add(struct spool *spool, const struct change *change);
void writer_add_deletion(struct spool *spool, spool_locator place);
void writer_unlock(struct spool *spool);

/* Locks, adds and unlocks. */
void writer_ask(struct spool *spool, const struct change *change);
/* Makes the writer look at the spool's health and size. */
void writer_nudge(struct spool *spool);
/* Waits for the changes asked for so far. Returns how many there ever were. */
uint64_t writer_drain(struct spool *spool);
