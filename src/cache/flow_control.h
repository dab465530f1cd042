/*
 * How an object's fills and readers keep in step: which blocks must stay in memory, when a fill
 * must wait or stop, and who is woken. Every call needs the object's lock.
 */
#pragma once

#include "cache/fill_state.h"

void flow_add_block(struct fill *fill, struct block *block);
/* Drops the blocks that nobody needs. */
void flow_trim(struct fill *fill);

bool flow_has_readers(const struct fill *fill);
bool flow_must_wait(const struct fill *fill);
bool flow_waits_for_disk(const struct fill *fill);
/* Whether the next block is already stored, or in the hands of another fill. */
bool flow_is_overtaken(const struct fill *fill);

/* Marks those who are reading what the fill brings, so that they do not fetch it again. */
void flow_fail_readers(const struct fill *fill);
/* Wakes the readers that wait for a byte before `position`. */
void flow_wake_readers(struct object *object, int64_t position);
/* Wakes the fills that waited for this reader to move on. */
void flow_follow(struct object *object, const struct reader *reader);
/* After a reader has left or a write has ended: trims, frees closed fills and wakes the others. */
void flow_tidy(struct object *object);
