/* What is known of a finished request. */
#pragma once

#include "base/counters.h"
#include "config/settings.h"
#include "log/reason.h"

enum result {
    RESULT_NONE,  /* the request could not be read */
    RESULT_LOCAL, /* one of the daemon's own pages */
    RESULT_DENIED,
    RESULT_TUNNEL,
    RESULT_MISS,
    RESULT_CLIENT_REFRESH_MISS, /* the client would not have the stored response */
    RESULT_HIT,
    RESULT_MEMORY_HIT,
    RESULT_IMS_HIT, /* a 304 from the cache, to If-Modified-Since */
    RESULT_INM_HIT, /* the same, to If-None-Match */
    RESULT_COLLAPSED_HIT,
    RESULT_STALE_HIT,
    RESULT_OFFLINE_HIT,
    RESULT_REFRESH_UNMODIFIED,
    RESULT_REFRESH_MODIFIED,
    RESULT_REFRESH_FAILED_STALE, /* the origin failed and the stale response was served */
    RESULT_REFRESH_FAILED_ERROR,
};

/* Slices are others' text as it came, and may be empty. Empty `method` and `url` are logged too. */
struct report {
    int64_t finished; /* by clock_wall() */
    int64_t duration, time_to_head;
    struct address client;
    enum result result;
    enum reason reason; /* of a miss, a tunnel, or an inspection that failed */
    bool aborted, timed_out;
    bool error_page, is_intercepted;
    bool is_challenge;         /* a request for a password, to a client that offered none */
    int status;                /* 0: none was sent */
    int64_t bytes, body_bytes; /* sent to the client, with and without the head */
    int64_t time_saved;        /* the fetch time that a hit avoided */
    int minor_version;
    bool is_http2;
    struct slice method, url, host, user, content_type, referer, user_agent;
    /* The access rule or setting that denied it; with `reported_host`, the rule that would have. */
    const char *rule;
    struct slice reported_host; /* its own, or one that a followed redirect named */
    struct address peer;        /* not known: no origin or parent was contacted */
    bool through_parent;
    const char *origin_protocol; /* of its response, such as "HTTP/2"; NULL if there was none */
};
