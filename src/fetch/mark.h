/*
 * A public mark answers for an origin that cannot be asked about a guarded response. It is a small
 * object of its own, with the head that an anonymous user last got for the URL.
 */
#pragma once

#include "fetch/request.h"

/* False for a URL that gets no mark. */
bool mark_write_key(struct request *request);

/* Whether the request's mark confirms the response. */
bool mark_confirms(const struct request *request, struct stored stored);

/* Whether the request's mark is of what the origin has just answered, and is not due for renewal.
 */
bool mark_is_current(const struct request *request, const struct http_head *answer);

/* What the mark says, as a response that lacks its body and that no look-up finds. For a HEAD. */
struct stored mark_expand(const struct request *request);

/* `answer` is labelled, and was given to an anonymous user. `wake` is never posted afterwards. */
void mark_store(const struct request *request, const struct http_head *answer,
                struct response_parts parts, struct task *wake);
