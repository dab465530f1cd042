/*
 * Takes the spool out of order when the disk fails it. Until repair.h has brought it back, nothing
 * is written, so no address is used again before its deletion has reached the disk.
 */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "spool/spool.h"

#include <stdatomic.h>

#define HEALTH_INTERVAL SECOND

struct health {
    /* Any thread may look at these. */
    atomic_bool out_of_order;
    atomic_uint_least64_t restarts;
    atomic_int_least64_t reads_quiet_until;
    /* When the writer and recovery last got a step further; 0 while they have nothing to do. */
    atomic_int_least64_t writer_stepped, recovery_stepped;

    bool prepared; /* the saved index is gone and the large files are counted */
    int64_t next_check;
    int64_t failed_offset; /* a probe tries the same, in case the file's size was the trouble */
    int logged_cause;      /* until a record is written again */
    bool outage_logged;
    struct buffer undone; /* locators whose deletion is still to be written */
};

/* For any thread, after a read that set errno. The spool stays in order. */
enum spool_status health_read_failed(struct spool *spool, bool may_wait);

/* For the writer. Reports errno and returns SPOOL_FAILED. `action` completes "cannot ...". */
enum spool_status health_fail(struct spool *spool, const char *action, int64_t offset);
/* Notes a write that worked and returns SPOOL_DONE. */
enum spool_status health_wrote(struct spool *spool);
