/* Holding a body to the digest that its URL names. */
#pragma once

#include "fetch/state.h"

/* Whether the response is all of such a body, as it is. */
bool verify_is_possible(const struct matched_rules *rules, const struct http_head *head);

/* Begins to hash the body, if that is called for. */
void verify_start(struct fetch *fetch, const struct http_head *head,
                  const struct matched_rules *rules);

/* At the body's end. On a mismatch it sets the problem, and nothing of the body stays stored. */
bool verify_finish(struct fetch *fetch, struct problem *problem);
