/* When timeouts.idle_exit stops the daemon. For the main thread. */
#pragma once

#include "base/common.h"

struct idle {
    int64_t since;    /* by clock_steady() */
    int64_t requests; /* how many there had been by then */
    int lease;        /* -1 until the daemon has decided to stop */
};

/* Called about once a second. After true, the daemon must stop, and close the lease last of all. */
bool idle_has_lasted(struct idle *idle, const char *state_dir, int64_t limit);
