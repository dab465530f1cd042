/*
 * Keeps what the spool takes on disk within its size, and the disk above its floor of free space.
 * Each write is first charged the most that it could take; the file system is asked what was really
 * taken before any is refused. For the writer alone.
 */
#pragma once

#include "spool/format.h"

struct budget {
    int64_t used;     /* by packs, large files and their folder; never too low */
    int64_t limit;    /* of `used`, by the spool's size */
    int64_t margin;   /* taken off the limit, for an index that grows while packs cannot shrink */
    int64_t min_free; /* of the disk */
    int64_t spare;    /* how much `used` may grow before the floor is looked at again */
    int64_t block_size;
    bool at_floor; /* and the log says so */
};

/* Works out the limit anew. It needs the spool's lock. */
void budget_take_stock(struct spool *spool);
void budget_check_floor(struct spool *spool);
bool budget_fits_disk(struct spool *spool, int64_t growth);
void budget_warn_of_floor(struct spool *spool);

/* The most that a write of this many bytes can add to a file. */
int64_t budget_worst_case(const struct spool *spool, int64_t length);
/* Sets one file's share of `used`, which is kept in `charged`. */
void budget_charge(struct spool *spool, int64_t *charged, int64_t usage);

/* The share of a large file that `du` puts at `usage`, with what it has yet to take. */
int64_t budget_file_charge(int64_t usage);
