/* One figure of a study as curves over cache size, in SVG that the report's style sheet colours. */
#pragma once

#include "sim/figures.h"

void write_chart(const struct study *study, const struct figure *figure, struct buffer *output);

/* The classes that give a curve its look, in a chart and in the table beside it. */
struct quantity curve_classes(const struct study *study, size_t curve);
