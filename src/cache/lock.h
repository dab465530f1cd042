/*
 * Collapsing. A request that has to go to the origin claims its key, and others wait on the claim
 * until the response head shows whether they can share it.
 */
#pragma once

#include "cache/lookup.h"

struct cache_lock;

enum cache_lock_status {
    CACHE_LOCK_TAKEN,
    CACHE_LOCK_ALONE,    /* go ahead without a claim */
    CACHE_LOCK_WAITING,  /* the look-up's `wake` will be posted */
    CACHE_LOCK_OUTDATED, /* the cache has changed since the look-up */
};

struct cache_lock_wish {
    bool may_lead, may_wait;
    bool only_one; /* the claim is what keeps a second fetch from starting */
};

/* For a look-up that has run to its end. */
enum cache_lock_status cache_lock_take(struct lookup *lookup, struct cache_lock_wish wish,
                                       struct cache_lock **claim);

bool cache_lock_has_waiters(struct cache_lock *claim);

/* Ends the claim and hands `shared`, which may be empty, to those who waited. */
void cache_lock_release(struct cache_lock *claim, struct stored shared, bool is_confirmed);

/* After CACHE_LOCK_WAITING. If the response suits this request, it becomes the look-up's `found`.
 */
enum lookup_status cache_lock_collect(struct lookup *lookup);
