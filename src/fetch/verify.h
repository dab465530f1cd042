/* Holding a body to the digest that its URL names. */
#pragma once

#include "fetch/state.h"

/* Begins to hash the body, if that is called for. An empty one it judges at once, as below. */
bool verify_start(struct fetch *fetch, const struct http_head *head, struct problem *problem);

/* At the body's end. On a mismatch it sets the problem, and nothing of the body stays stored. */
bool verify_finish(struct fetch *fetch, struct problem *problem);
