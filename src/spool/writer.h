/* The one thread that changes the disk. It empties the queue in batches, with few system calls. */
#pragma once

#include "spool/spool.h"

void writer_start(struct spool *spool);
/* Carries out what is queued first. */
void writer_stop(struct spool *spool);
