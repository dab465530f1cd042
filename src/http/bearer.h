/* Bearer challenges whose realm is a URL that hands out tokens, as container registries send. */
#pragma once

#include "http/message.h"

bool http_offers_token(const struct http_head *challenge);
/* Writes the URL at which to ask for it. */
void http_write_token_url(struct buffer *output, const struct http_head *challenge);

/* Reads that URL's answer. Writes an Authorization line, and sets how long it is good for. */
bool http_read_token(struct slice json, struct buffer *line, int64_t *lifetime);
