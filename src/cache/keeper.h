/* The cache's own thread: it loads the index, then runs sweeps and the purges of HTTP clients. */
#pragma once

#include "cache/cache.h"

void keeper_start(struct cache *cache);
/* Returns whether the index had been loaded in full. */
bool keeper_stop(struct cache *cache);

/* Does all the policies' background work that is due, a slice at a time. */
void keeper_maintain(struct cache *cache);
