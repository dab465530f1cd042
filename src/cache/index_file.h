/* Carrying the directory and the policy's state from one run to the next. */
#pragma once

#include "cache/state.h"

/* Fills the directory from the saved index, or else from the records. */
void index_file_load(struct cache *cache);

/* Writes the index. It empties the disk tier's driver, so it is the last use of it. */
void index_file_save(struct cache *cache, struct buffer *output);
