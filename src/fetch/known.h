/* How a response bears on the known one: the stale or partial response that the cache has. */
#pragma once

#include "fetch/state.h"

/* False too if there is none. */
bool known_is_guarded(const struct fetch *fetch);

bool known_is_confirmed_by(const struct fetch *fetch, const struct http_head *head);

/* Whether an origin that answers with this status no longer has it. */
bool known_is_superseded_by(const struct fetch *fetch, int status);

/* RFC 9111 section 3.4: parts are combined only under the same strong validator. */
bool known_has_part(const struct fetch *fetch, const struct http_head *head, int64_t length);
bool known_has_encoding_of(const struct fetch *fetch, const struct http_head *head);

/* Gives it with its head updated, in the cache too where allowed. The caller releases it. */
struct stored known_update(struct fetch *fetch, const struct http_head *update, bool *shareable);
