/* What the targets that deal in HTTP heads share. */
#pragma once

#include "http/message.h"

#define FUZZ_NOW (INT64_C(1700000000) * 1000000)

/* A head with the text that it points into. */
struct parsed_head {
    char *text;
    struct http_head head;
};

enum head_kind {
    REQUEST_HEAD,
    RESPONSE_HEAD,
    STORED_HEAD,
};

/*
 * Takes one head off `input`, and checks that it is found alike when it trickles in, and that no
 * field holds what could end a line. NULL if there is no valid head.
 */
struct parsed_head *take_head(struct slice *input, enum head_kind kind);

/* Parses a head that Larder wrote. That must work and change nothing, unless it is over a limit. */
struct parsed_head *parse_own_head(const struct buffer *text, enum head_kind kind);

/* A head that is `opening`, then `value`, then an empty line; NULL if that is not valid. */
struct parsed_head *head_with_value(const char *opening, struct slice value, enum head_kind kind);

void free_head(struct parsed_head *parsed);

/* Writes the head's fields after the start line in `text`, and checks that they parse the same. */
void check_relaying(struct buffer *text, const struct http_head *head, enum head_kind kind);
