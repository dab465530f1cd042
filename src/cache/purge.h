/* cache_purge_key() for an event loop: the cache's own thread does the waiting. */
#pragma once

#include "base/task.h"
#include "cache/cache.h"

struct purge;

/* `wake` is posted when it is done. */
struct purge *purge_start(struct cache *cache, struct slice key, struct task *wake);
bool purge_is_done(struct purge *purge, int64_t *count);
/* The purge is carried out even if it was not done yet. */
void purge_release(struct purge *purge);
