/* Carrying the directory and the policy's state from one run to the next. */
#pragma once

#include "cache/state.h"

/* Adds to the directory from the volume's saved index, or else from the records. */
void index_file_load(struct volume *volume);

/* Writes the index. It empties the volume's driver, so no entry is held afterwards. */
void index_file_save(struct volume *volume, struct buffer *output);
