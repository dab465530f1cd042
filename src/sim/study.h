/* Every policy and yardstick at every size, replayed on all cores. */
#pragma once

#include "sim/options.h"
#include "sim/replay.h"

/* Their curves follow those of the policies. */
enum yardstick {
    YARDSTICK_OPT,
    YARDSTICK_BOUND,
    YARDSTICK_INFINITE,
    YARDSTICK_COUNT,
};

struct study {
    const struct options *options;
    const struct trace *trace;
    int64_t max_needed, second_size;
    int64_t sizes[SIZE_COUNT_LIMIT]; /* rising, and no two alike */
    size_t size_count, policy_count, curve_count;
    struct outcome *outcomes;
};

/* The trace must have a request. Both arguments must outlive the study. */
void study_run(struct study *study, const struct options *options, const struct trace *trace);
void study_free(struct study *study);

const char *study_curve_name(const struct study *study, size_t curve);

static inline const struct outcome *study_outcome(const struct study *study, size_t curve,
                                                  size_t size)
{
    return &study->outcomes[curve * study->size_count + size];
}

/* The fraction of time, requests or bytes that the first level saved. */
double study_saving(const struct study *study, size_t curve, size_t size, enum objective objective);

/* The policy that saved most; of equals, the first. */
size_t study_best_policy(const struct study *study, size_t size, enum objective objective);
