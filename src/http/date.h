/* HTTP dates (RFC 9110 section 5.6.7), as microseconds since 1970. */
#pragma once

#include "base/buffer.h"

/* Reads all three forms. `now` settles the century of a two-digit year. */
bool http_parse_date(struct slice text, int64_t now, int64_t *time);

/*
 * Also reads what browsers do: the parts in any order, names in full, and other zones. Not for
 * Expires, where a date that is not valid lies in the past (RFC 9111 section 5.3).
 */
bool http_parse_sloppy_date(struct slice text, int64_t now, int64_t *time);

void http_write_date(struct buffer *output, int64_t time);
