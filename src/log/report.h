/* What is told of each finished request: a line in the access log, counters and top hosts. */
#pragma once

#include "config/settings.h"
#include "log/top_hosts.h"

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
    int64_t duration;
    struct address client;
    enum result result;
    bool aborted, timed_out;
    bool error_page;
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

/* The daemon's one log and its writing thread. */
struct reports;
/* One worker's way into it. */
struct reporter;

/* Takes over `log_file`, which is from log_file_open(). Returns NULL on failure. */
struct reports *reports_create(int log_file, struct failure *failure);
/* Writes what is buffered, or gives it up if the log is blocked. All reporters must be gone. */
void reports_destroy(struct reports *reports);

/* Takes over another log file. Lines that are submitted after the call go there. */
void reports_replace_log(struct reports *reports, int log_file);

/* From any thread. Fills in the hosts with the most requests first, and returns how many. */
size_t reports_top_hosts(struct reports *reports, struct host_figures *hosts, size_t limit);

struct reporter *reporter_create(struct reports *reports);
/* What it has buffered is still written. */
void reporter_destroy(struct reporter *reporter);

/*
 * Never waits for the log and, once warm, never allocates. RESULT_LOCAL is not counted, and the
 * pages that monitors poll are logged only when they fail.
 */
void reporter_submit(struct reporter *reporter, const struct log_settings *settings,
                     const struct report *report);
