/* Which bytes of a representation a response carries. */
#pragma once

#include "http/range.h"

/* HTTP_LENGTH_UNKNOWN unless the head settles it. */
int64_t http_body_length(const struct http_head *head);

struct http_span http_whole_span(int64_t length);

/* `length` is that of the whole. False for a 206 that leaves any doubt. */
bool http_find_extent(const struct http_head *head, struct http_span *span, int64_t *length);

/* Of the body that a 200 or a 206 is of, even to a HEAD. It may be HTTP_LENGTH_UNKNOWN. */
int64_t http_whole_length(const struct http_head *head);
