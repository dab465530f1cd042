/* The tokens with which Larder itself asks, as an anonymous user, where an origin demands one. */
#pragma once

#include "fetch/state.h"

/* Writes an Authorization line, if there is a token for the request's repository. */
void token_write_field(struct fetch *fetch);

/* False unless the head is a challenge that can be met, or brings the token. */
bool token_take_head(struct fetch *fetch, const struct http_head *head, enum step *next);

/* Once `fetch->token_text` is whole. */
enum step token_take_body(struct fetch *fetch);

void token_forget_all(struct fetch_context *context);
