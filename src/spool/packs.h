/* The shared files that hold packed records. A false result leaves its cause in errno. */
#pragma once

#include "spool/format.h"
#include "spool/queue.h"

struct pack {
    /* Guarded by the spool's descriptors_lock. */
    int descriptor;       /* -1 if there is no file, or it would not open */
    int64_t found_length; /* at the start: how much recovery has to look at */

    /* The writer's own. */
    int64_t length, charged;
    bool writable, unmeasured, unsynced;
};

struct packs {
    struct pack *items;
    size_t count;
};

#define STRETCH_RECORDS 64

/* Packed records that lie end to end in one pack, and so take one write. */
struct stretch {
    struct extent extent;
    size_t count;
    struct change records[STRETCH_RECORDS];
};

/* False if the record does not lie right behind the others, or the stretch is long enough. */
bool stretch_add(struct stretch *stretch, const struct change *record);

/* Opens the packs of an earlier run, before there is a writer. */
bool packs_find(struct spool *spool);
/* The caller has the descriptors to itself. */
void packs_close(struct spool *spool);

/* For any thread. */
enum spool_status packs_read(struct spool *spool, spool_locator locator, bool may_wait,
                             struct spool_record *record);
ssize_t packs_read_extent(struct spool *spool, struct extent extent, char *bytes, bool may_wait);
/* -1 if there is no such pack. */
int64_t packs_found_length(struct spool *spool, size_t number);
/* Reads the segment at `address`, of which the first `skipped` bytes are a hole and left out. */
ssize_t packs_read_segment(struct spool *spool, int64_t address, char *bytes, int64_t *skipped);

/* The rest is for the writer. */
enum spool_status packs_write(struct spool *spool, const struct stretch *stretch);
/* Starts reading the pages at both ends: a write to a part of a page must read it. */
void packs_read_ahead(struct spool *spool, struct extent extent);
/* Erases a record's mark. A locator of no length stands for its whole segment. */
bool packs_erase(struct spool *spool, spool_locator locator);
/* The book-keeping of that alone, for a record that is about to be written over. */
void packs_note_deletion(struct spool *spool, spool_locator locator);
/* Makes erasures durable. */
bool packs_sync(struct spool *spool);
/* Opens anew each pack that cannot be written or whose file has been removed. */
bool packs_mend(struct spool *spool);
/* About so many bytes at the end of the last pack, within one segment. */
struct extent packs_last_bytes(struct spool *spool, int64_t length);
/* Gives back the pages that one segment has had freed. False if there was nothing left to try. */
bool packs_trim(struct spool *spool);
/* Whether the spool may grow by `growth`, if need be after giving free pages back. */
bool packs_make_room(struct spool *spool, int64_t growth);
/* Gives free pages back while the spool is over its size, as it can be after a resize. */
void packs_trim_to_size(struct spool *spool);
