/*
 * Resource-based caching (Tewari et al. 1998) of objects at rest, which take only space. What takes
 * bandwidth too is in media.h, which builds on this.
 */
#pragma once

#include "policy/heap.h"
#include "policy/knapsack.h"
#include "policy/memo.h"

#define RBC_CLASS_COUNT 128
#define RBC_DEFAULT_RESERVE 0.1

/*
 * Goodness is weight over time to re-access, and that time grows while an entry waits. Entries of
 * one weight keep their order meanwhile, so weights are rounded, and each has a heap.
 */
struct rbc_class {
    struct heap heap;
    double weight, alpha;
};

struct rbc {
    struct policy policy;
    struct rbc_class classes[RBC_CLASS_COUNT];
    int first_class, end_class; /* no other has been used */
    struct memo absent;         /* the requests for objects that are not held */
    struct knapsack plan;       /* the victims for the newcomer that was last admitted */
    size_t plan_step;

    enum objective objective;
    double alpha, epsilon, reserve;
    float first_guess;
    bool media, objects, runs;
};

extern const struct policy_methods rbc_policy;

/* NULL unless the policy is RBC, and tells media from other objects. */
static inline struct rbc *rbc_for_media(struct policy *policy)
{
    struct rbc *rbc = CONTAINER_OF(policy, struct rbc, policy);

    return policy->methods == &rbc_policy && rbc->media ? rbc : NULL;
}

/* What serving one byte of an object gains. */
double rbc_weight(const struct rbc *rbc, int64_t size, float cost);

/* Counts a request for an object that is not held. Returns its time to re-access, in seconds. */
double rbc_note_request(struct rbc *rbc, uint64_t key, int64_t now);

/* Whether entries that are worse than `goodness` hold this much. It may be an estimate. */
bool rbc_could_free(const struct rbc *rbc, double goodness, int64_t bytes);

/* Adds the worst of those entries, until they hold `bytes`, and any that tie with the last. */
void rbc_gather(struct rbc *rbc, double goodness, int64_t bytes, struct knapsack *knapsack);
