/* What a fill stores: nothing, a small body at its end, or each block as it is finished. */
#pragma once

#include "cache/fill_state.h"

/* Before more bytes come: starts a file if the body has outgrown packing, or has been admitted. */
void writeback_reconsider(struct fill *fill);
/* Takes room for a finished block. Returns whether it is to be written to the object's file. */
bool writeback_reserve(struct fill *fill, int64_t offset, int64_t length);
/* For any other, under the object's lock. A fill that writes only these keeps its reader's pace. */
void writeback_to_side_file(const struct fill *fill, struct block *block);
void writeback_finish(struct fill *fill, bool complete, int64_t fetch_time);
