/* What the spool keeps beside a body. Its form is in docs/spool-format.md. */
#pragma once

#include "cache/response.h"

/* Far too large to be real. A larger number is refused, so that sums of them cannot overflow. */
#define METADATA_NUMBER_LIMIT (INT64_MAX / 8)

struct metadata {
    struct response *response;
    int64_t length, fetch_time;
};

/* Whether the spool takes metadata with this response, whatever its numbers turn out to be. */
bool metadata_fits(struct response *response);

size_t metadata_length(struct metadata metadata);
void metadata_write(struct buffer *output, struct metadata metadata);
/* On success the caller releases the response. */
bool metadata_read(struct slice bytes, struct metadata *metadata);
