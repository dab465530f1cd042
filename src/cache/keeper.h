/*
 * A thread for each volume opens its spool, loads its index, and in the end saves and closes them.
 * So disks start and stop side by side, and one that hangs is left behind.
 */
#pragma once

#include "cache/state.h"

/*
 * Sets the cache's secret. A disk that is slow to open joins later. False if one was refused; the
 * keepers must then be stopped all the same.
 */
bool keepers_start(struct cache *cache, const char *state_dir, struct failure *failure);
/* False if a disk hangs. Its threads may yet wake, so the cache must not be freed. */
bool keepers_stop(struct cache *cache);

/* Reports disks that have begun or ceased to hang, and whether any other is still loading. */
void keepers_watch(struct cache *cache);
/* Strikes off the spools that have been lost, as the watch does. It may wait for state_dir. */
void keepers_update_roster(struct cache *cache);
