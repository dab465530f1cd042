/* What the spool keeps beside a body. Its form is in docs/spool-format.md. */
#pragma once

#include "cache/response.h"

/* Far too large to be real. A larger number is refused, so that sums of them cannot overflow. */
#define LABEL_NUMBER_LIMIT (INT64_MAX / 8)

struct label {
    struct response *response;
    int64_t length, fetch_time;
};

/* Whether the spool takes a label with this response, whatever its numbers turn out to be. */
bool label_fits(struct response *response);

size_t label_length(struct label label);
void label_write(struct buffer *output, struct label label);
/* On success the caller releases the response. */
bool label_read(struct slice bytes, struct label *label);
