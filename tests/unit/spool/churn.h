/* Keeps a spool full, as a cache would. */
#pragma once

#include "unit/spool/rig.h"

struct churn {
    struct rig rig;
    struct item *items; /* oldest first, unless eviction is at random */
    size_t count;
    bool at_random;
    uint64_t random, last_id;
    int64_t footprints, payload; /* the sums over all items; payload is metadata and bodies */
    int64_t refusals;            /* by SPOOL_FULL */
};

void churn_start(struct churn *churn, int64_t size, bool at_random);
void churn_finish(struct churn *churn);
void churn_evict(struct churn *churn);
/* Evicts until a new record fits, and again for as long as the spool refuses it. */
void churn_store(struct churn *churn, int64_t length);
