/* A large record: a sparse file of blocks, each present or absent, each with its own checksum. */
#pragma once

#include "spool/spool.h"

#define SPOOL_BLOCK_SIZE (64 * KIB)

/*
 * An open record. All who open one locator share one handle. Once it is deleted, blocks
 * that are present can still be read through the handle, and writes fail.
 */
struct spool_file;

/*
 * The file is made in the background. With no metadata yet it does not outlive the daemon. Returns
 * NULL if the spool is out of order or far behind. Every handle is closed before the spool is.
 */
struct spool_file *spool_file_create(struct spool *spool);
void spool_file_close(struct spool_file *file);
spool_locator spool_file_locator(const struct spool_file *file);
/* Whether its name has gone from the folder, which another process may have seen to. */
bool spool_file_is_unlinked(struct spool_file *file);

/* Sets or replaces the metadata, which is copied. `done` is always called. */
void spool_file_set_metadata(struct spool_file *file, struct slice metadata, spool_done *done,
                             void *owner);

/*
 * Stores a block. Only the body's last may be short. The bytes must stay as they are until `done`,
 * which is always called. A block that is already present is left as it is; one that was lent can
 * only be stored again with the same bytes. A write may be repeated after SPOOL_FULL.
 */
void spool_file_write(struct spool_file *file, int64_t block, struct slice bytes, spool_done *done,
                      void *owner);

/* Frees blocks from `first` up to but not including `end`. They are absent at once. */
void spool_file_discard(struct spool_file *file, int64_t first, int64_t end);

/* A block is present from just before the `done` of its write. */
bool spool_file_has(struct spool_file *file, int64_t block);
/* The first block from `block` on that is present, or absent, as asked; `end` if none before it. */
int64_t spool_file_find(struct spool_file *file, int64_t block, int64_t end, bool present);
int64_t spool_file_block_count(struct spool_file *file);

/* For a file with this metadata that holds this many bytes of its body. */
int64_t spool_file_footprint(size_t metadata_length, int64_t body_bytes);

/* Reads and checks a block of `length` bytes. A damaged block is absent from then on. */
enum spool_status spool_file_read(struct spool_file *file, int64_t block, char *bytes,
                                  size_t length, bool may_wait);

/*
 * Checks the blocks after one that was just read, so that they can be lent: up to `end`, which ends
 * a block or the body, or until the steady clock is at `due`. It waits for the disk. It stops at
 * any trouble, and leaves that for spool_file_read() to find.
 */
void spool_file_check_after(struct spool_file *file, int64_t block, int64_t end, int64_t due);

/* Where body bytes lie in an open file. It holds until the handle is closed. */
struct spool_loan {
    int descriptor;
    int64_t offset;
    size_t length;
};

/*
 * Offers sendfile() some of the body from `start` up to `end`: only blocks that have passed their
 * check since they last came from the disk, and that are in the page cache. sendfile() keeps
 * pages after it returns, so lent blocks are never overwritten or discarded in place.
 */
bool spool_file_lend(struct spool_file *file, int64_t start, int64_t end, struct spool_loan *loan);
