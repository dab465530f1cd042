/*
 * The blocks of a media object that are kept for the viewers who follow others. They lie in a file
 * with no metadata, which does not outlive the daemon. Every call but window_close() needs the
 * object's lock.
 */
#pragma once

#include "http/range.h"
#include "spool/file.h"

/* All zero is empty. */
struct window {
    struct spool_file *file; /* once made, it lasts as long as the object */
    bool broken;
    struct http_span *spans; /* of block numbers, rising and apart; the file has no other blocks */
    size_t span_count;
};

/* Takes over the array, and frees the blocks that it leaves out. `spool` may be NULL. */
void window_move(struct window *window, struct spool *spool, struct http_span *spans, size_t count);

/* Whether a block is to be written. The write must be asked for before the lock is let go. */
bool window_wants(const struct window *window, int64_t block);

void window_close(struct window *window, struct spool *spool);
