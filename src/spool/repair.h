/* Brings the spool back into order, and redoes the deletions that failed. For the writer. */
#pragma once

#include "spool/queue.h"

/* Makes the folder if there is none. */
void repair_start(struct spool *spool);
/* Before each batch of changes. It looks closely once in HEALTH_INTERVAL. */
void repair_check(struct spool *spool);
void repair_check_now(struct spool *spool);

/* Deletes a record on disk, now or as soon as the disk allows. */
void repair_delete(struct spool *spool, spool_locator locator);
enum spool_status repair_sync(struct spool *spool, const struct change *change);
