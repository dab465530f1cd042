/* How a fetch tells its owner, and those who wait for its cache lock, what has come of it. */
#pragma once

#include "fetch/state.h"

void fetch_post_interim(struct fetch *fetch, const struct http_head *head);

/* Once for each fetch. It fills in the rest of `result` from `head`, which a problem lacks. */
void fetch_post(struct fetch *fetch, const struct http_head *head, struct fetch_result result);

/* Hands `shared`, which may be empty, to the waiters, if the fetch still has the cache lock. */
void fetch_unlock(struct fetch *fetch, struct stored shared, bool is_confirmed);

/* Each of these returns the next step. */

/* Posts the result of a response whose body the fill takes, with the owner's reader in place. */
enum step fetch_post_with_body(struct fetch *fetch, const struct http_head *head,
                               struct fetch_result result);
/* Gives the body to the owner alone. */
enum step fetch_relay(struct fetch *fetch, const struct http_head *head,
                      enum fetch_result_kind kind, int64_t length);

enum step fetch_again(struct fetch *fetch);
/* The same from the request's own URL, wherever redirects have led. */
enum step fetch_start_over(struct fetch *fetch);
enum step fetch_finish(struct fetch *fetch, enum fill_ending ending);
enum step fetch_fail(struct fetch *fetch, const struct problem *problem);
