/* A seeded trace like that of section 3.1 of Tewari et al.: media, and objects that are not. */
#pragma once

#include "sim/trace.h"

struct workload {
    int64_t seed, requests;
    int64_t interarrival; /* the mean time between requests, which come at random */
    double theta;         /* Zipf's skew: object i is requested in proportion to 1/i^(1 - theta) */
    double mix;           /* the share of the requests that are for media */
    int64_t media_count, media_size[2], rate[2]; /* a count, and ranges to draw evenly from */
    int64_t others, other_size[2];
};

/* Reads "name=value,name=value". What it leaves out has its default. */
bool workload_parse(struct workload *workload, const char *text, struct failure *failure);

void workload_generate(const struct workload *workload, struct trace *trace);
