/* Responses that were fetched for bytes which a stored one lacks. They must be of its version. */
#pragma once

#include "fetch/state.h"

/* For FETCH_RANGE and FETCH_REPLAY. Each returns the next step. */
enum step range_fill_join(struct fetch *fetch, const struct http_head *head);
enum step range_fill_replay(struct fetch *fetch, const struct http_head *head);
