/* Following a redirect where a rule asks for it, to store the body under the first URL. */
#pragma once

#include "fetch/state.h"

/* False if this is not a redirect to follow. Otherwise it sets the next step. */
bool redirect_follow(struct fetch *fetch, const struct http_head *head, enum step *next);

/* Adds the Vary of the redirects to the final response, as those fields chose where they led. */
void redirect_inherit_vary(struct fetch *fetch, struct http_head *head);
