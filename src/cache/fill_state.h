/* The inside of a fill, for the files of this folder only. */
#pragma once

#include "cache/admission.h"
#include "cache/fill.h"
#include "cache/state.h"

/* A byte this close ahead of a fill is waited for. */
#define FILL_REACH MIB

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
    bool may_store;             /* nothing in the request or the response forbids it */
    struct media_reader *media; /* for the request that caused it, until its reader takes this */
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

static inline struct fill *fill_at(struct link *link)
{
    return CONTAINER_OF(link, struct fill, link);
}

static inline struct block *fill_oldest_block(const struct fill *fill)
{
    struct link *first = list_first(&fill->blocks);

    return first != NULL ? CONTAINER_OF(first, struct block, link) : NULL;
}

/* The fill holds every byte from here up to its position. */
static inline int64_t fill_first_held(const struct fill *fill)
{
    return fill->block_count > 0 ? fill_oldest_block(fill)->offset : fill->position;
}

static inline bool fill_is_open(const struct fill *fill)
{
    return fill->wake != NULL;
}

static inline bool fill_is_counted_on(const struct fill *fill)
{
    return fill_is_open(fill) && !fill->hung;
}

static inline bool fill_will_reach(const struct fill *fill, int64_t position)
{
    return fill_is_counted_on(fill) && fill->position <= position && position < fill->end &&
           (position - fill->position <= FILL_REACH || !object_takes_ranges(fill->object));
}
