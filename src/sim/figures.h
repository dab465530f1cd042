/* The figures that people are shown for each curve and size, in a terminal and on a page. */
#pragma once

#include "base/units.h"
#include "sim/study.h"

struct figure {
    const char *title;
    enum objective measure;
    bool both_levels; /* then it is for policies only */
};

extern const struct figure figures[];

/* How many of `figures` the study has, and how many curves one of them has. */
size_t figure_count(const struct study *study);
size_t figure_curve_count(const struct figure *figure, const struct study *study);

/* A fraction, or for time, seconds. */
double figure_value(const struct figure *figure, const struct study *study, size_t curve,
                    size_t size);
struct quantity figure_format(const struct figure *figure, double value);

/* Whether the curve is one of several policies, and none of them does better. */
bool figure_is_best(const struct figure *figure, const struct study *study, size_t curve,
                    size_t size);

/* A size as a share of MaxNeeded. */
struct quantity format_share(const struct study *study, size_t size);
