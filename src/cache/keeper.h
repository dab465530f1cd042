/* The cache's own thread: it loads the index, then runs sweeps and the purges of HTTP clients. */
#pragma once

#include "base/task.h"
#include "cache/cache.h"

void keeper_start(struct cache *cache);
/* Returns whether the index had been loaded in full. */
bool keeper_stop(struct cache *cache);

/* Does all the policies' background work that is due, a slice at a time. */
void keeper_maintain(struct cache *cache);

/* cache_purge_key() for an event loop. `wake` is posted when it is done. */
struct purge;

struct purge *purge_start(struct cache *cache, struct slice key, struct task *wake);
bool purge_is_done(struct purge *purge, int64_t *count);
/* The purge is carried out even if it was not done yet. */
void purge_release(struct purge *purge);
