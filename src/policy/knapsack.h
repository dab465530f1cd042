/* RBC's choice of victims when space, bandwidth or both are short: figure 4 of Tewari et al. */
#pragma once

#include "policy/replacement.h"

/* Of candidates with equal goodness, this many are searched for the best fit. */
#define KNAPSACK_TIE_LIMIT 64

enum resource {
    RESOURCE_SPACE,
    RESOURCE_BANDWIDTH,
    RESOURCE_COUNT,
};

enum fate {
    FATE_KEPT,
    FATE_SPARED, /* marked, and then released by the second pass */
    FATE_REMOVED,
};

struct candidate {
    int64_t holds[RESOURCE_COUNT];
    double goodness[RESOURCE_COUNT]; /* its gain for each unit that it holds */
    struct policy_entry *entry;
    enum fate fate;
};

/* All zero is empty. */
struct knapsack {
    struct candidate *candidates;
    size_t count, capacity;
};

void knapsack_add(struct knapsack *knapsack, struct candidate candidate);
void knapsack_free(struct knapsack *knapsack);

/*
 * Sets each candidate's fate so that the newcomer fits into what is `unused` and what the victims
 * hold. False, and the fates mean nothing, if that would take a victim as good as the newcomer.
 */
bool knapsack_choose(struct knapsack *knapsack, const struct candidate *newcomer,
                     const int64_t unused[RESOURCE_COUNT]);
