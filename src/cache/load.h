/* Brings a response from the spool into the object table. */
#pragma once

#include "cache/state.h"

enum load_status {
    LOAD_DONE,
    LOAD_WOULD_BLOCK,
    LOAD_AGAIN, /* the directory has changed, or has dropped a damaged record */
    LOAD_FAILED,
};

/* What is needed to read a record once the cache's lock has been let go. */
struct entry_locator {
    uint64_t id;
    spool_locator locator;
};

/* Reads an object that belongs to nobody but the caller. */
enum spool_status load_privately(struct volume *volume, struct entry_locator where, bool may_wait,
                                 struct stored *stored);

/* Runs a job that is to call load() on a thread of the record's own disk. */
void load_submit(struct cache *cache, struct entry_locator where, struct spool_job *job);

/* Also lists it and offers it to the memory tier. It fails at once on a disk that has stalled. */
enum load_status load(struct cache *cache, struct entry_locator where, bool may_wait,
                      struct stored *stored);
