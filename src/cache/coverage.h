/* Which bytes of an object are there, coming or missing. Every call needs the object's lock. */
#pragma once

#include "cache/reader.h"

struct block *coverage_find_block(struct object *object, int64_t position);
/* The object's own file or its side file, whichever has the byte. May be NULL. */
struct spool_file *coverage_find_file(struct object *object, int64_t position);
/* Whether the reader counts on a fill that the origin has not answered yet. */
bool coverage_is_unconfirmed(const struct reader *reader);
/* Whether a fill will get there soon enough that waiting beats another fetch. */
bool coverage_is_coming(struct object *object, int64_t position);

/* Finds the first run of whole blocks in `wanted` that is not there and not coming. */
bool coverage_find_gap(struct object *object, struct http_span wanted, struct http_span *gap);
