/* Writes to the spool. If it is full they evict and try again; if that fails the object goes. */
#pragma once

#include "cache/state.h"

/* The room that the object's record takes with this much of its body. Under the cache's lock. */
int64_t record_footprint(const struct object *object, int64_t kept_bytes);
/* Renews the file's metadata, or packs a new record in place of the old one. Likewise. */
bool save_record(struct object *object, int tries);
/* The block is marked BLOCK_BEING_WRITTEN, which keeps it in its fill until the write ends. */
void save_block(struct object *object, struct spool_file *file, struct block *block);
