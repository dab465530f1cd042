/*
 * How an object's fills and readers keep in step: where a byte is to be had, which blocks must
 * stay in memory, and when a fill must wait or stop. Every call needs the object's lock.
 */
#pragma once

#include "cache/reader.h"
#include "cache/screening.h"
#include "cache/store.h"

enum keeping {
    KEEP_NOTHING, /* its blocks last only until its readers have passed them */
    KEEP_WHOLE,   /* it gathers a small body, to pack it at the end */
    KEEP_BLOCKS,  /* it writes each block to the object's file */
};

struct fill {
    struct object *object;
    struct cache_handle *handle;
    struct block *tail; /* the block that is taking bytes */
    struct reservation reservation;
    bool is_first;   /* the one that brought the object into the cache */
    bool unattended; /* it goes on without readers */
    bool uses_file;
    bool may_store;    /* nothing in the request or the response forbids it */
    struct seat *seat; /* of the viewer who caused it, until that one's reader takes it over */
    enum outcome outcome;
    int status;

    /* Only the fetch changes these, under the object's lock. */
    int64_t start, position, end;
    enum keeping keeping;
    bool paused;
    bool unconfirmed; /* it is for a gap, and the origin may yet say that the object has changed */
    int64_t awaited_since; /* by clock_steady(): its last byte, or the end of its last pause */
    struct task *wake;     /* NULL once it is closed; it lives on while readers need its blocks */

    /* Under the object's lock. */
    bool hung; /* nobody counts on it until its next byte */
    struct link link;
    struct list blocks;
    int block_count;
};

struct block *supply_find_block(struct object *object, int64_t position);
/* The object's own file or its window's, whichever has the byte. May be NULL. */
struct spool_file *supply_find_file(struct object *object, int64_t position);
/* Whether the reader counts on a fill that the origin has not answered yet. */
bool supply_is_unconfirmed(const struct reader *reader);
/* Whether a fill will get there soon enough that waiting beats another fetch. */
bool supply_is_coming(struct object *object, int64_t position);

/* Finds the first run of whole blocks in `wanted` that is not there and not coming. */
bool supply_find_gap(struct object *object, struct http_span wanted, struct http_span *gap);

void supply_add_block(struct fill *fill, struct block *block);
/* Drops the blocks that nobody needs. */
void supply_trim(struct fill *fill);

/* Whether the reader takes, or will take, the bytes that the fill brings next. */
bool supply_feeds(const struct fill *fill, const struct reader *reader);
/* The same, and it is in the midst of them: not still on its way there, and not left behind. */
bool supply_is_reading(const struct fill *fill, const struct reader *reader);
bool supply_has_readers(const struct fill *fill);
bool supply_must_wait(const struct fill *fill);
bool supply_waits_for_disk(const struct fill *fill);
/* Whether the next block is already stored, or in the hands of another fill. */
bool supply_is_overtaken(const struct fill *fill);

/* Wakes the readers that wait for a byte before `position`. */
void supply_wake_readers(struct object *object, int64_t position);
/* Wakes the fills that waited for this reader to move on. */
void supply_follow(struct object *object, const struct reader *reader);
/* After a reader has left or a write has ended: trims, frees closed fills and wakes the others. */
void supply_tidy(struct object *object);
