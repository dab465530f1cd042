/* Following a redirect where a rule asks for it, to store the body under the first URL. */
#pragma once

#include "fetch/state.h"

/* False if this is the response to go on with. Otherwise it sets the next step. */
bool redirect_follow(struct fetch *fetch, const struct http_head *head, enum step *next);

/*
 * Adds to the final response the redirects' fields that the rules name, and their Vary, as those
 * fields chose where they led.
 */
void redirect_inherit(struct fetch *fetch, struct http_head *head);
