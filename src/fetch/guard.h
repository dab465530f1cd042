/*
 * A guarded response is stored whoever it was for, and served only to those whom the origin says
 * yes to. Its head says "private", as no other stored head does, so it stays closed if the rule
 * goes.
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
                    const struct response *response, int64_t length);

/* An origin may send a page for any URL, so that proves no right to the file. */
bool guard_may_be_login_page(const struct http_head *head);

/* The origin has said so of the stored response, which under a digest may be NULL. */
void guard_note_yes(const struct request *request, const struct response *stored,
                    bool may_be_login_page);
void guard_note_no(const struct request *request, const struct response *stored, int status);

/* Whether the origin's recent answers let this request have the response, if that is fresh. */
bool guard_remembers_yes(const struct request *request, const struct response *stored);
