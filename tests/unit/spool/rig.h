/* A spool in a scratch folder, and records whose bytes follow from a number. */
#pragma once

#include "base/buffer.h"
#include "base/counters.h"
#include "base/hash.h"
#include "spool/file.h"
#include "unit/unit.h"

#include <stdatomic.h>

struct item {
    uint64_t id;
    int64_t length; /* of the body; over SPOOL_PACKED_BODY_LIMIT makes a large record */
    spool_locator locator;
};

struct rig {
    char folder[256];
    int64_t size;
    struct spool *spool;
    /* What the last recovery reported. */
    struct item *found;
    size_t found_count;
    bool used_index;
};

#define ITEM_METADATA_LENGTH 200

void rig_start(struct rig *rig, int64_t size);
void rig_open(struct rig *rig);
void rig_recover(struct rig *rig);
/* Closes with an index of these items, or with none if there are none. */
void rig_close(struct rig *rig, const struct item *items, size_t count);
/* Closes, opens and recovers. */
void rig_restart(struct rig *rig, const struct item *items, size_t count);
/* Closes the spool, if it is open, and removes the folder. */
void rig_finish(struct rig *rig);
bool rig_found(const struct rig *rig, const struct item *item);

struct path {
    char text[400];
};

/* Of a file in the spool's own folder, such as "pack-00000". */
struct path rig_path(const struct rig *rig, uint64_t secret, const char *name);
struct path rig_large_path(const struct rig *rig, const struct item *item);

struct usage {
    int64_t blocks, apparent; /* as by `du` and `du -b`, in bytes */
    int files, shared;        /* how many files, and how many that others may open */
};

struct usage rig_usage(const struct rig *rig);
void remove_tree(const char *path);
void overwrite(const char *path, int64_t offset, struct slice bytes);
void flip_byte(const char *path, int64_t offset);

/* Bytes that last for ever, and differ by id and block. */
struct slice pattern(uint64_t id, int64_t block, int64_t length);

/* A spool_done whose owner is an atomic_int that keeps the worst status. */
void note_status(void *owner, enum spool_status status);
enum spool_status write_block(struct rig *rig, struct spool_file *file, int64_t block,
                              struct slice bytes);
enum spool_status write_metadata(struct rig *rig, struct spool_file *file, struct slice metadata);
enum spool_status sync_spool(struct rig *rig);

/* The caller frees it. */
struct buffer item_metadata(const struct item *item);
int64_t item_footprint(const struct item *item);
/* Stores the item and waits. It sets the locator, even if the write then fails. */
enum spool_status item_store(struct rig *rig, struct item *item);
struct item stored_item(struct rig *rig, uint64_t id, int64_t length);
void store_items(struct rig *rig, struct item *items, size_t count, int64_t length);
/* Reads all of it. Wrong bytes fail the test. */
enum spool_status item_check(struct rig *rig, const struct item *item);

/* Waits for the spool's periodic check to make it writable. */
void await_writable(struct rig *rig);

/* Check writes to a file for each assertion that holds, which is too slow for long loops. */
#define require(condition) ((condition) ? (void)0 : (void)ck_abort_msg("failed: %s", #condition))
