/*
 * Where the file system has no holes, the records at the end of a pack move into the gaps that the
 * policy's victims have left. The pack can then be cut short, and a large record take the space.
 */
#pragma once

#include "cache/state.h"

/*
 * For a write's callback, without the cache's lock, after SPOOL_FULL. Returns whether records are
 * moving, so that the write is worth repeating. If it must `insist`, one that fits nowhere goes.
 */
bool compaction_makes_room(struct volume *volume, bool insist);
