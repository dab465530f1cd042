/* Sizes, rates, durations and shares as people write them. */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

/*
 * K, M, G, T and P are powers of 1024 in every spelling (10G, 10 GB, 10gib); rates in bits
 * (100Mbit/s) count in powers of 1000. A duration needs its units (1h30m), a share its percent
 * sign. On failure each quotes the text and gives an example of a right spelling.
 */
bool parse_size(struct slice text, int64_t *bytes, struct failure *failure);
bool parse_rate(struct slice text, int64_t *bytes_per_second, struct failure *failure);
bool parse_duration(struct slice text, int64_t *microseconds, struct failure *failure);
bool parse_share(struct slice text, double *fraction, struct failure *failure); /* "50%" is 0.5 */

/* Returned by value, so that format_size(n).text can be an argument of printf. */
struct quantity {
    char text[32];
};

/* Rounded for people: "1.5 GiB", "3 h 20 min". */
struct quantity format_size(int64_t bytes);
struct quantity format_duration(int64_t microseconds);

/* Exact, so that parsing gives the same value back: "1536MiB", "200m". */
struct quantity spell_size(int64_t bytes);
struct quantity spell_duration(int64_t microseconds);
