/* What a policy that manages audio and video needs live. The cache reaches it by hooks.h alone. */
#pragma once

#include "cache/cache.h"

/* Gives the cache its `media` and `hooks`, once it has a disk tier. */
void media_cache_open(struct cache *cache);
void media_cache_close(struct cache *cache);
/* Under the cache's lock, after the disk tier has taken these settings. */
void media_cache_configure(struct cache *cache, const struct replacement_settings *settings);
