/*
 * Collapsing. A request that has to go to the origin claims its key, and others wait on the claim
 * until the response head shows whether they can share it.
 */
#pragma once

#include "cache/lookup.h"

struct claim;

enum claim_status {
    CLAIM_TAKEN,
    CLAIM_ALONE,    /* go ahead without a claim */
    CLAIM_WAITING,  /* the look-up's `wake` will be posted */
    CLAIM_OUTDATED, /* the cache has changed since the look-up */
};

struct claim_wish {
    bool may_lead, may_wait;
    bool only_one; /* the claim is what keeps a second fetch from starting */
};

/* For a look-up that has run to its end. */
enum claim_status claim_take(struct lookup *lookup, struct claim_wish wish, struct claim **claim);

bool claim_has_waiters(struct claim *claim);

/* Ends the claim and hands `shared`, which may be empty, to those who waited. */
void claim_settle(struct claim *claim, struct stored shared, bool is_confirmed);

/* After CLAIM_WAITING. If the response suits this request, it becomes the look-up's `found`. */
enum lookup_status claim_collect(struct lookup *lookup);
