/*
 * What recent fetches have shown about URLs, stored or not. The tables have a fixed size and no
 * lock; a note may be pushed out by another, which costs an explanation or one needless wait.
 */
#pragma once

#include "cache/outcome.h"

#include <stdatomic.h>

#define NOTE_SLOTS 32768

/* Why requests for a URL go to the origin without waiting for each other. */
enum hit_for_miss {
    HIT_FOR_MISS_NONE,
    HIT_FOR_MISS_PRIVATE,
    HIT_FOR_MISS_VARIES, /* it matters only while the fields that it varies on are not known */
};

/* All zero is empty. */
struct notes {
    _Atomic uint64_t outcomes[NOTE_SLOTS], hit_for_miss[NOTE_SLOTS];
    _Atomic int64_t outcome_counts[OUTCOME_COUNT];
};

/* Any id of the URL's group will do for `id`. */
void notes_add_outcome(struct notes *notes, uint64_t id, enum outcome outcome, int status);

void notes_set_hit_for_miss(struct notes *notes, uint64_t id, enum hit_for_miss reason);
enum hit_for_miss notes_hit_for_miss(const struct notes *notes, uint64_t id);
