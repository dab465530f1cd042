/*
 * Which addresses are free for packed records. It does no I/O and no locking.
 *
 * A record goes into the tightest gap of all, and the lowest of those. A fit that is merely close
 * leaves slivers that no record can use and that are too small to give back to the file system.
 * Only gaps are remembered.
 */
#pragma once

#include "base/number_set.h"
#include "spool/format.h"

/* All zero is an empty space. */
struct space {
    struct segment *segments;
    size_t count;    /* of segments: whole packs */
    size_t first;    /* those below it belong to a folder that was lost */
    size_t trim_end; /* no segment from here on has pages to give back */
    int64_t records;
    struct number_set gaps_by_end;   /* each lies within a segment, where it touches no other */
    struct number_set gaps_by_width; /* only those of segments that are not held */
};

void space_free(struct space *space);

/* Forgets every record. Their addresses are avoided, so that their locators stay meaningless. */
void space_restart(struct space *space);

/* False once all addresses are taken. */
bool space_allocate(struct space *space, int64_t length, struct extent *extent);
/* Likewise, but false if no gap before `address` is wide enough. */
bool space_allocate_before(struct space *space, int64_t address, int64_t length,
                           struct extent *extent);
/* False, and no change, if some of the extent was free already. */
bool space_release(struct space *space, struct extent extent);

/* What an earlier run wrote is held back, a segment at a time, until its records are claimed. */
void space_hold_pack(struct space *space, size_t pack, int64_t length);
bool space_is_held(const struct space *space, int64_t address);
bool space_claim(struct space *space, struct extent extent);
void space_open_segment(struct space *space, int64_t address);

/* Notes that gaps which overlap the extent may have pages on disk. */
void space_mark_untrimmed(struct space *space, struct extent extent);
/* Unmarks the highest segment with marks, and lists its marked gaps of a page or more. Free it. */
bool space_take_untrimmed(struct space *space, struct extent **gaps, size_t *count);
