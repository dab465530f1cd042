/* When a stored response may be used (RFC 9111 sections 4.2 and 5, RFC 5861, RFC 8246). */
#pragma once

#include "http/message.h"

#define HTTP_UNSET INT64_C(-1)

/* Cache-Control of a request (with Pragma) or a response. Durations may be HTTP_UNSET. */
struct http_directives {
    bool no_cache, no_store, is_private, is_public; /* the forms without a list of fields */
    bool must_revalidate, proxy_revalidate, must_understand, immutable, only_if_cached;
    int64_t max_age, shared_max_age, max_stale, min_fresh, stale_while_revalidate, stale_if_error;
};

void http_read_request_directives(const struct http_head *request,
                                  struct http_directives *directives);
void http_read_response_directives(const struct http_head *response,
                                   struct http_directives *directives);

/* Sets `withheld[i]` for each field of `head` that the response's private= or no-cache= names. */
void http_mark_withheld(const struct http_head *response, const struct http_head *head,
                        bool withheld[HTTP_FIELD_LIMIT]);

/* The administrator's say on one response. */
struct http_overrides {
    bool never_store, always_revalidate;
    bool always_stale_if_error, never_stale_if_error;
    bool pinned;       /* the URL names its contents for good */
    bool needs_public; /* nothing less lets the answer to credentials or cookies be shared */
    int64_t min_lifetime, max_lifetime; /* may be HTTP_UNSET */
    int64_t redirect_lifetime;          /* the most that a brief redirect gets */
    double heuristic_share;             /* of the time since Last-Modified */
    int64_t heuristic_limit;
};

/* Whether the administrator has said that the file is one to keep. */
static inline bool http_is_kept(const struct http_overrides *overrides)
{
    return overrides->pinned || overrides->min_lifetime > 0;
}

/* What is known of a response's arrival and is not in its stored head. */
struct http_arrival {
    int64_t time;
    int64_t age;     /* corrected_initial_age */
    bool set_cookie; /* it came with Set-Cookie, so it gets no heuristic lifetime */
};

struct http_arrival http_note_arrival(const struct http_head *response, int64_t request_time,
                                      int64_t response_time);

/* All that later decisions need of a response, worked out once. */
struct http_freshness {
    struct http_arrival arrival;
    struct http_directives directives;
    int status;
    int64_t explicit_lifetime; /* or HTTP_UNSET */
    int64_t unchanged_for;     /* Date less Last-Modified, or HTTP_UNSET */
    bool has_validator;
    bool brief_redirect;  /* a temporary one, or one to a URL that looks signed */
    bool signed_redirect; /* the latter */
};

void http_read_freshness(const struct http_head *response, struct http_arrival arrival,
                         struct http_freshness *freshness);

/* Whether the response may be given a lifetime when it states none (section 4.2.2). */
bool http_allows_heuristic(const struct http_freshness *freshness);

int64_t http_age(const struct http_freshness *freshness, int64_t now);
int64_t http_lifetime(const struct http_freshness *freshness,
                      const struct http_overrides *overrides);

/* The lifetime that the origin or the administrator has given it: one that is no guess. */
int64_t http_stated_lifetime(const struct http_freshness *freshness,
                             const struct http_overrides *overrides);

/* Whether the client asks that the origin be heard, as a reload does. */
static inline bool http_demands_validation(const struct http_directives *request)
{
    return request->no_cache || request->max_age == 0;
}

enum http_reuse {
    HTTP_REUSE_FRESH,
    HTTP_REUSE_STALE,        /* the request's max-stale allows it */
    HTTP_REUSE_AND_VALIDATE, /* stale-while-revalidate */
    HTTP_VALIDATE_STALE,
    HTTP_VALIDATE_ON_REQUEST, /* fresh, but not fresh enough for this request */
};

enum http_reuse http_judge_reuse(const struct http_freshness *freshness,
                                 const struct http_directives *request,
                                 const struct http_overrides *overrides, int64_t now);

/* Whether it may stand in for an origin that answered `status`, or that gave no answer (0). */
bool http_may_replace_error(const struct http_freshness *freshness,
                            const struct http_directives *request,
                            const struct http_overrides *overrides, int status, int64_t now);
