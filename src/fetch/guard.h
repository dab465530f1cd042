/*
 * A guarded response is stored whoever it was for, and served only to those whom the origin says
 * yes to. Its head says "private", as no other stored head does, so it stays closed if the rule
 * goes. When the origin cannot be asked, a public mark answers for it: a small object of its own,
 * with the head that an anonymous user last got for the URL.
 */
#pragma once

#include "fetch/request.h"

static inline bool guard_covers(const struct request *request, const struct response *response)
{
    return request->rules.ask != ASK_NEVER && response->freshness.directives.is_private;
}

/* Makes a 200 or 206 a guarded one. The head then points into the request's settings. */
void guard_label(const struct request *request, struct http_head *head);

/* Whether a later answer could be told to be of the same body. */
bool guard_can_recognise(const struct request *request, const struct http_head *head);

/* Whether the answer shows that its client would get this very body. */
bool guard_confirms(const struct request *request, const struct http_head *answer,
                    struct stored stored);

/* An origin may send a page for any URL, so that proves no right to the file. */
bool guard_may_be_login_page(const struct http_head *head);

/* The origin has said so of the stored response, which under a digest may be NULL. */
void guard_note_yes(const struct request *request, const struct response *stored,
                    bool may_be_login_page);
void guard_note_no(const struct request *request, const struct response *stored, int status);

/* Whether the origin's recent answers let this request have the response, if that is fresh. */
bool guard_remembers_yes(const struct request *request, const struct response *stored);

/* False for a URL that gets no mark. */
bool guard_write_mark_key(struct request *request);

/* Whether the request's mark confirms the response. */
bool guard_knows_as_public(const struct request *request, struct stored stored);

/* Whether the request's mark is of what the origin has just answered, and is not due for renewal.
 */
bool guard_mark_is_current(const struct request *request, const struct http_head *answer);

/* What the mark says, as a response that lacks its body and that no look-up finds. For a HEAD. */
struct stored guard_expand_mark(const struct request *request);

/* `answer` is labelled, and was given to an anonymous user. `wake` is never posted afterwards. */
void guard_store_mark(const struct request *request, const struct http_head *answer,
                      struct response_parts parts, struct task *wake);
