/*
 * What recent fetches have shown about URLs, stored or not. The tables have a fixed size and no
 * lock; a note may be pushed out by another, which costs an explanation or one needless wait.
 */
#pragma once

#include "cache/outcome.h"

#include <stdatomic.h>

#define NOTE_SLOTS 32768

/* Why requests for a URL should not wait for each other. */
enum solitude {
    SOLITUDE_NONE,
    SOLITUDE_PRIVATE,
    SOLITUDE_VARIES, /* it matters only while the fields that it varies on are not known */
};

/* All zero is empty. */
struct notes {
    _Atomic uint64_t outcomes[NOTE_SLOTS], solitudes[NOTE_SLOTS];
    _Atomic int64_t outcome_counts[OUTCOME_COUNT];
};

/* Any id of the URL's group will do for `id`. */
void notes_add_outcome(struct notes *notes, uint64_t id, enum outcome outcome, int status);
bool notes_find_outcome(const struct notes *notes, uint64_t id, enum outcome *outcome, int *status,
                        int64_t *time);

void notes_set_solitude(struct notes *notes, uint64_t id, enum solitude solitude);
enum solitude notes_solitude(const struct notes *notes, uint64_t id);
