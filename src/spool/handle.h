/* The inside of a spool_file: how one is loaded from the disk, and what it knows of blocks. */
#pragma once

#include "base/list.h"
#include "spool/format.h"

#include <pthread.h>

struct block_check {
    uint64_t checksum;   /* it stays while the block is absent, to tell a rewrite from a change */
    int64_t verified_at; /* when the last read that passed began */
    uint32_t length;     /* of that read; 0 if the block was since written, or left memory */
    uint16_t discards;   /* counts up, so that a read can tell that the block went meanwhile */
    bool present;
};

/* A discard that is queued. */
struct discard {
    struct link link;
    int64_t first, end;
};

struct spool_file {
    struct spool *spool;
    spool_locator locator;
    uint64_t seed;
    int descriptor; /* -1 until the writer makes the file, before any metadata or block is known */
    bool cut_short; /* when it was loaded, it had checksums of blocks beyond its end */

    /* Guarded by the spool's lock. Each queued change holds a reference. */
    size_t references;
    struct link idle;

    /* Guards the rest. It may be taken under the spool's lock, and is never held while waiting. */
    pthread_mutex_t lock;
    char *metadata; /* NULL until it is on disk */
    size_t metadata_length;
    struct block_check **groups; /* NULL where no block has ever been */
    size_t group_count;
    int64_t present_count;
    struct list discards;
    bool lent;
    /* How the file last looked, and when it was first seen to look so. */
    struct timespec modified;
    int64_t size, changed_at;
};

/*
 * Reads a handle from the disk that is the caller's alone, to be freed with handle_free(). With
 * SPOOL_GONE, `no_metadata` is set for a file that shows no sign of ever having had metadata.
 */
enum spool_status handle_load(struct spool *spool, spool_locator locator,
                              struct spool_file **loaded, bool *no_metadata);
struct spool_file *handle_new(struct spool *spool, spool_locator locator);
void handle_free(struct spool_file *file);

/* These need the handle's lock. */

/* NULL if no block of its group has ever been present. */
struct block_check *handle_find_block(const struct spool_file *file, int64_t number);
void handle_set_present(struct spool_file *file, int64_t number, uint64_t checksum);
void handle_set_absent(struct spool_file *file, int64_t first, int64_t end);
/* For a handle fresh from handle_load(). */
int64_t handle_body_bytes(const struct spool_file *file);

/* Queues the erasing of a block's checksum on disk. */
void handle_forget_block(struct spool_file *file, int64_t number);
