/* Why a request cannot be answered, in words for the person who sent it. */
#pragma once

#include "http/message.h"

enum problem_kind {
    PROBLEM_BAD_REQUEST,
    PROBLEM_DENIED,
    PROBLEM_LOOP,         /* the destination is this very proxy */
    PROBLEM_UNREACHABLE,  /* no answer came: a stale copy may stand in */
    PROBLEM_BAD_RESPONSE, /* an answer came and cannot be used, or trusted */
};

struct problem {
    enum problem_kind kind;
    int status;
    const char *rule; /* of a denial: the access rule or the setting that is behind it; or NULL */
    char cause[400];  /* one sentence; it may quote others, so it is escaped where it is shown */
};

/* Fills in the problem and returns false. */
PRINTF_LIKE(4)
bool problem_set(struct problem *problem, enum problem_kind kind, int status, const char *format,
                 ...);

/* The same, for a denial. `name` must last as long as the request's settings. */
#define problem_deny(problem, name, ...)                                                           \
    (problem_set(problem, PROBLEM_DENIED, __VA_ARGS__), (problem)->rule = (name), false)

/* The same, for a request that is refused as it stands. */
bool problem_of_request(struct problem *problem, const struct http_fault *fault);

/* The same, for an origin's response that cannot be used. */
bool problem_of_response(struct problem *problem, struct slice host, const char *cause);

/* Writes the small HTML page that shows the problem. `url` may be empty. */
void problem_write_page(struct buffer *page, const struct problem *problem, struct slice url);
