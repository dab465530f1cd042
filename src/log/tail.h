/*
 * The lines that wait for each `larderctl tail`. A worker never waits for a reader: once a queue is
 * full, it only counts what the reader misses.
 */
#pragma once

#include "base/buffer.h"
#include "log/filter.h"
#include "log/format.h"

#include <pthread.h>
#include <stdatomic.h>

/* Few enough to leave most of the control socket's sessions for other commands. */
#define TAIL_LIMIT 8
#define TAIL_QUEUE_LIMIT MIB

/* It starts as all zero but for the filter, and its reader owns it. */
struct tail {
    struct filter filter;
    struct buffer lines;
    int64_t skipped;
};

struct tails {
    atomic_size_t count;
    pthread_mutex_t lock;
    struct tail *members[TAIL_LIMIT];
};

/* False if there are too many. */
bool tails_add(struct tails *tails, struct tail *tail);
/* Frees the lines that still wait. */
void tails_remove(struct tails *tails, struct tail *tail);

/* Exchanges the empty `lines` for those that wait. Returns how many were skipped after them. */
int64_t tails_take(struct tails *tails, struct tail *tail, struct buffer *lines);

static inline bool tails_are_read(const struct tails *tails)
{
    return atomic_load_explicit(&tails->count, memory_order_relaxed) > 0;
}

/* Queues the request, as a line of the JSON log, for each tail whose filter it passes. */
void tails_offer(struct tails *tails, struct log_formatter *formatter, bool query_strings,
                 const struct report *report, enum counter kind);
