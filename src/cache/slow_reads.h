/*
 * A request that tires of waiting for the disk asks the origin. If it wanted only a range, that
 * part must not take the place of all that is stored. So it is not stored, and only its version is
 * noted, to be compared with the record's once that can be read. Every call needs the cache's lock.
 */
#pragma once

#include "cache/state.h"

/* Says whether the record with this id, if there is one, keeps a request waiting. */
void slow_reads_mark(struct cache *cache, uint64_t id, bool is_slow);
/* Whether a new object that is only a part is to be left out for such a record's sake. */
bool slow_reads_spare(struct cache *cache, const struct object *part);
/* Whether such a part has shown the object, which has just been loaded, to be outdated. */
bool slow_reads_outdate(struct cache *cache, const struct object *loaded);
void slow_reads_forget(struct cache *cache, uint64_t id);
