/* Every policy again, in the plainest way: one array, searched in full for each decision. */
#pragma once

#include "unit/policy/rig.h"

struct item {
    struct object object;
    bool held, was_promoted;
    int64_t entered, accessed, references;
    int64_t queued;     /* when it joined its present queue */
    int64_t remembered; /* its serial number in the history; 0: none */
    int queue, credit;
    double rank;
    int64_t times[3]; /* of its last requests, cached or not; the latest first */
    float mean_gap;
};

struct model;

/* Each row of the test gives a SPEC, and what the SPEC should mean. */
struct rules {
    const char *spec;
    struct item *(*victim)(struct model *model, int64_t incoming);
    /* Optional. `missed` may refuse. `requested` follows a hit or an insertion. */
    bool (*missed)(struct model *model, struct item *item);
    void (*requested)(struct model *model, struct item *item, bool hit);
    double (*keys[3])(const struct item *item); /* the lowest goes first */
    double (*worth)(const struct item *item);
    bool admission, history, by_bytes, automatic;
    double share, threshold;
    int generations, entry_limit;
};

struct model {
    const struct rules *rules;
    struct item items[RIG_OBJECTS];
    int64_t capacity, now, ticks, refusals, remembered, forgotten, samples;
    double clock, share, promoted_victims;
    float threshold;
    char evicted[RIG_OBJECTS + 1]; /* by the latest request */
};

/* Ends with a NULL spec. */
extern const struct rules model_rules[];

void model_start(struct model *model, const struct rules *rules, int64_t capacity);
enum outcome model_request(struct model *model, struct object object, int64_t now);
