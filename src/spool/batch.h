/* Carries out what the writer took from its queue, with as few calls and waits as it can. */
#pragma once

#include "spool/writer.h"

/* Asks for all the pages that the batch must read, so that the disk works on many at once. */
void batch_read_ahead(struct spool *spool, struct slice batch);
void batch_run(struct spool *spool, struct slice batch);
