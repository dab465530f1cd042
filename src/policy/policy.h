/*
 * What a policy implements. A policy only orders entries: the driver counts bytes, reservations,
 * references and access times. A new policy is one file with its methods and a row in catalog.c.
 */
#pragma once

#include "base/bytes.h"
#include "policy/catalog.h"
#include "policy/replacement.h"

#define POLICY_OPTION_LIMIT 12

/* An option as the SPEC, or else its default, gave it. All zero if neither did. */
struct option_value {
    unsigned position; /* from 1, in the order of writing; 0: not written */
    bool automatic;
    int64_t number; /* a switch, the index of a choice, a count, bytes or microseconds */
    double share;
};

/* The first member of each policy's state. The driver updates it before it calls a method. */
struct policy {
    const struct policy_methods *methods;
    int64_t capacity; /* may change between any two calls */
    int64_t bytes, count;
    int64_t entry_limit; /* start() may lower it; the driver enforces it like the capacity */
    int64_t now;         /* the time of the request or the eviction at hand */
};

/* Each method takes O(log n) at most. Those marked "optional" may be NULL. */
struct policy_methods {
    size_t state_size;
    const struct policy_option *options; /* optional; ends with a NULL name */
    bool saves_rank;                     /* whether an entry's rank must survive a restart */

    /* Optional. `values` runs parallel to `options`. The state is zeroed; stop() always follows. */
    bool (*start)(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure);
    void (*stop)(struct policy *policy); /* optional; must not touch entries */

    /*
     * Optional. Sees every miss, also of an object that cannot be stored. It may leave notes for
     * add() in the entry's group, references and rank, but nothing to free: add() may never come.
     */
    void (*miss)(struct policy *policy, struct policy_entry *entry);
    /* Optional. Whether the newcomer is worth `shortfall` bytes of victims, which may be 0. */
    bool (*admits)(struct policy *policy, const struct policy_entry *entry, int64_t shortfall);
    /* Holds a newcomer. If miss() has not seen it, its group and rank are zero. */
    void (*add)(struct policy *policy, struct policy_entry *entry);
    void (*hit)(struct policy *policy, struct policy_entry *entry); /* optional */
    /* Optional. The size or the cost has changed. */
    void (*update)(struct policy *policy, struct policy_entry *entry,
                   const struct policy_entry *before);
    void (*remove)(struct policy *policy, struct policy_entry *entry);

    /* The next to go, for a newcomer of `incoming` bytes (0 in a sweep). There is an entry. */
    struct policy_entry *(*victim)(struct policy *policy, int64_t incoming);
    /* Optional. The victim is about to be removed. */
    void (*evicting)(struct policy *policy, const struct policy_entry *entry);

    /*
     * Handing over. Removing last() again and again, and giving each entry to adopt() of a new
     * instance, must rebuild the order: so a queue gives its newest and adopts at its oldest end.
     * A `native` entry has the group and rank that this policy gave it. Any other has neither,
     * and such entries come most recently used first.
     */
    struct policy_entry *(*last)(struct policy *policy);
    void (*adopt)(struct policy *policy, struct policy_entry *entry, bool native);

    /* Optional. State that belongs to no entry. restore() must survive any bytes. */
    void (*save)(const struct policy *policy, struct buffer *output);
    void (*restore)(struct policy *policy, struct byte_reader *input);
};

/* NULL if the SPEC is not valid. */
struct policy *policy_create(const char *spec, const struct replacement_settings *settings,
                             struct failure *failure);
/* For a policy that has no SPEC. The caller starts it. */
struct policy *policy_allocate(const struct policy_methods *methods);
void policy_destroy(struct policy *policy);

static inline struct policy_entry *entry_of_link(struct link *link)
{
    return link == NULL ? NULL : CONTAINER_OF(link, struct policy_entry, link);
}

static inline void bytes_put_real(struct buffer *output, double real)
{
    uint64_t bits;

    memcpy(&bits, &real, sizeof bits);
    bytes_put(output, bits, sizeof bits);
}

/* Gives 0 in place of an infinity or a NaN. */
static inline double bytes_get_real(struct byte_reader *input)
{
    uint64_t bits = bytes_get(input, sizeof bits);
    double real;

    memcpy(&real, &bits, sizeof real);
    return __builtin_isfinite(real) ? real : 0;
}
