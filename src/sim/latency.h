/*
 * The time that a miss takes, where the trace does not say: a wait, plus the size at a fixed rate.
 * The wait is drawn once for each host, or for each URL that names no host, from a log-normal
 * distribution. The draw is a hash of the name, so every run gives the same.
 */
#pragma once

#include "sim/trace.h"

#define LATENCY_MEDIAN_WAIT (80 * MILLISECOND)
#define LATENCY_SIGMA 1.0
#define LATENCY_RATE (4 * MIB) /* bytes a second */

/* In seconds. */
double latency_model(const struct trace_object *object);

/*
 * Gives a cost to each object that has no measured one: the model's, scaled to fit the measured
 * objects of the same host, or else all measured objects.
 */
void latency_fill_in(struct trace *trace);
