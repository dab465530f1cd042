/*
 * Estimates what other policies, and half and twice the capacity, would have achieved. Each is a
 * shadow: a driver of its own that holds only descriptions, of a hashed sample of the objects.
 */
#pragma once

#include "policy/replacement.h"

#define WHAT_IF_LIMIT 8 /* estimates */
#define WHAT_IF_SAMPLED_REQUESTS_NEEDED 1000
#define WHAT_IF_SAMPLED_OBJECTS_NEEDED 100

struct what_if_estimate {
    const char *change; /* in a few words */
    const char *policy; /* NULL: the one in use */
    int64_t capacity;
    double saved[3]; /* by objective: the share of the time, requests or bytes that hit */
};

struct what_if_report {
    int64_t requests, sampled_requests;
    size_t count; /* 0 while there is too little traffic, or without the `what_if` setting */
    struct what_if_estimate estimates[WHAT_IF_LIMIT]; /* the first is what really happened */
};

/* Covers what the driver has seen since it started, or last changed its policies or sizes. */
struct what_if_report replacement_what_if(const struct replacement *replacement);

/* The rest is for the driver. */
struct what_if;

/* The settings must be valid. */
struct what_if *what_if_create(const struct replacement_settings *settings);
void what_if_destroy(struct what_if *what_if); /* accepts NULL */

enum what_if_event {
    WHAT_IF_HIT,
    WHAT_IF_MISS,
    WHAT_IF_RESTORED, /* it was cached before the start */
    WHAT_IF_CHANGED,  /* its size or cost */
    WHAT_IF_REMOVED,  /* at the owner's wish, so under any policy */
};

/* `objects` is how many the real cache holds. */
typedef void what_if_observer(struct what_if *what_if, enum what_if_event event,
                              const struct policy_entry *entry, int64_t objects, int64_t now);
what_if_observer what_if_follow;
