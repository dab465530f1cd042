/*
 * The daemons that `run` starts for its user. Each has a numbered state_dir in the run folder. Runs
 * with the same configuration share one. Any other takes over one that nobody is using, cache and
 * all, so there are only as many as there have been different runs at one time.
 */
#pragma once

#include "config/settings.h"
#include "ctl/proxy.h"

/* One run's share in a daemon, which keeps it from stopping. */
struct share {
    char *state_dir; /* NULL: there is none */
    int lease;
    uint64_t token; /* what this run wrote into the lease */
    bool came_alone;
};

/* Finds or starts the daemon. `source` has the user's --set. Leave the share also on failure. */
bool private_join(const char *folder, struct slice config, const struct settings_source *source,
                  struct share *share, struct proxy *proxy, struct failure *failure);
/* Joins the daemon of an enclosing run, as it is. */
bool private_rejoin(const char *state_dir, struct share *share, struct failure *failure);
void private_leave(struct share *share);

/* Whether no other run has used the daemon since this one joined. */
bool private_is_alone(const struct share *share);

/* The state_dir of the first that is running, which the caller frees, or NULL. */
char *private_find(const char *folder);
