/* Which policy and size to pick. */
#pragma once

#include "sim/study.h"

struct advice {
    size_t policy, size; /* places in the study */
    bool enough;         /* false: even the largest size is well short of an infinite cache */
};

/*
 * The smallest size at which some policy saves 90% of what an infinite cache saves, by the
 * objective, or else the largest; and the best policy there. False if no policy had a hit.
 */
bool advise(const struct study *study, struct advice *advice);

/* Sentences on one line, with no line feed. */
void advice_write_reason(const struct study *study, const struct advice *advice,
                         struct buffer *output);

/* Lines for the daemon's configuration file. */
void advice_write_configuration(const struct study *study, const struct advice *advice,
                                struct buffer *output);
