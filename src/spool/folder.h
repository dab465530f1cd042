/*
 * The spool's folders, and the saved index in them. The folder's name holds the format's version
 * and the secret, so no damage to a file can lose either. A false result leaves its cause in errno.
 */
#pragma once

#include "base/buffer.h"
#include "spool/spool.h"

#include <stdatomic.h>

#define PROBE_NAME "probe"

struct folder {
    char *outer_path, *path; /* "spool", and this version's folder inside it */
    int descriptor, large;   /* that folder, and "large" inside it; -1 if there is none */
    int lock;                /* an flock() on the outer folder, or -1 */
    atomic_int saved_index;  /* kept open for recovery, since its name goes at the start */
    int64_t large_charged;
    bool large_unsynced;
};

/* Sets the secret and opens what an earlier run left. See spool_open_current() for the rest. */
bool folder_open(struct spool *spool, const char *state_dir, const struct spool_secrets *current,
                 struct failure *failure);
/* The secret is part of the folder's name, so none may be open. */
void folder_set_secret(struct spool *spool, uint64_t secret);
void folder_close(struct folder *folder);
void folder_unlock(struct folder *folder);

/* Whether the folder has been removed. The quick look does not notice one that was moved. */
bool folder_is_lost(const struct folder *folder, bool quick);
/* Makes an empty folder in place of the one that was open, if any. */
bool folder_create(struct spool *spool);
/* Opens "large" anew, making it if need be. It examines the file system of a new folder. */
bool folder_mend(struct spool *spool);
void folder_measure(struct spool *spool);

struct saved_index {
    char *memory; /* the caller frees it */
    struct slice index;
    int64_t packed_records; /* how many had a mark on disk, in the index or not */
};

/* False if there is none, or it is damaged. It can be loaded once. */
bool folder_load_index(struct spool *spool, struct saved_index *saved);
bool folder_save_index(struct spool *spool, struct slice index, int64_t packed_records);
/* Durably, since an index that outlived a change would be wrong. */
bool folder_remove_index(struct folder *folder);
