/*
 * Collapsing. A request that has to go to the origin locks its key, and others wait on the cache
 * lock until the response head shows whether they can share it.
 */
#pragma once

#include "cache/lookup.h"

struct cache_lock;

enum cache_lock_status {
    CACHE_LOCK_TAKEN,
    CACHE_LOCK_ALONE,    /* go ahead without a lock */
    CACHE_LOCK_WAITING,  /* the look-up's `wake` will be posted */
    CACHE_LOCK_OUTDATED, /* the cache has changed since the look-up */
};

struct cache_lock_wish {
    bool may_lead, may_wait;
    uint64_t party; /* only requests of one party wait for each other */
    bool only_one;  /* the lock is what keeps a second fetch from starting */
};

/* For a look-up that has run to its end. */
enum cache_lock_status cache_lock_take(struct lookup *lookup, struct cache_lock_wish wish,
                                       struct cache_lock **lock);

bool cache_lock_has_waiters(struct cache_lock *lock);

/* Ends the lock and hands `shared`, which may be empty, to those who waited. */
void cache_lock_release(struct cache_lock *lock, struct stored shared, bool is_confirmed);

/* After CACHE_LOCK_WAITING. If the response suits this request, it is the look-up's `found`. */
enum lookup_status cache_lock_collect(struct lookup *lookup);
