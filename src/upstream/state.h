/* The inside of an upstream request, and the interface that each version of HTTP implements. */
#pragma once

#include "http/body.h"
#include "upstream/upstream.h"

/* Why a protocol has returned UPSTREAM_FAILED. */
enum upstream_fault {
    FAULT_CONNECTION_LOST, /* `cause` is how, or NULL if the other side closed it */
    FAULT_BAD_RESPONSE,    /* `cause` is why */
    FAULT_REFUSED,         /* the origin has not acted on it, so it may be sent again */
    FAULT_NEEDS_HTTP1,     /* likewise */
    FAULT_BAD_HTTP2,
    FAULT_FINAL, /* the problem is already set */
};

/* The last three have the meaning of the upstream functions of the same name. */
struct upstream_protocol {
    void (*begin)(struct upstream *upstream);
    void (*end)(struct upstream *upstream, bool may_reuse);
    enum upstream_status (*send)(struct upstream *upstream);
    enum upstream_status (*read_head)(struct upstream *upstream, struct http_head *head);
    enum upstream_status (*read_body)(struct upstream *upstream, char *data, size_t size,
                                      size_t *count);
};

extern const struct upstream_protocol upstream_http1, upstream_http2;

struct http1_progress {
    bool has_queued_body; /* all of it is in `output`, or has gone */
    bool keep_alive;      /* after the final response */
    size_t scanned;
    struct http_body body;
};

struct http2_progress {
    struct session *session; /* NULL once its connection is lost */
    struct link link;
    int32_t id;
    int64_t began; /* by clock_steady() */
    int64_t window, taken;
    bool has_moved; /* some of the request has been sent since the owner last asked */
    bool has_final_status, has_final_head, ended_with_head, has_ended;
    bool is_closed, is_too_large, upload_is_broken;
    uint32_t error; /* with which it was closed */
};

/* A request's part in a first handshake with an origin: see sharing.h. */
struct handshake {
    struct link link; /* among those who dial, or among one's waiters */
    struct list waiters;
    size_t waiter_count;
    bool is_waiter;
};

/* What starts afresh when the request is sent again. */
struct attempt {
    struct dial *dial;
    struct handshake handshake;
    bool offers_http2;
    struct hop hop;
    const struct upstream_protocol *protocol; /* NULL until there is a connection */
    int64_t relayed_at; /* when a parent was sent the request, until that answers */
    bool has_failed;
    bool has_heard; /* some of a response */
    bool has_final_head;
    int interim_count;
    enum upstream_fault fault;
    const char *cause;
    struct http1_progress http1;
    struct http2_progress http2;
};

struct upstream {
    struct dialer *dialer;
    void (*ready)(void *owner);
    void *owner;
    struct task task; /* calls `ready` */

    const struct upstream_request *request; /* NULL between requests */
    size_t parents_lost;
    int retries;
    size_t uploaded; /* upload.c */
    struct buffer upload_memory;
    struct attempt attempt;
    struct timer parent_timer;
    struct buffer input, output, heads, trailers;
    struct upstream_progress progress;
};

static inline enum upstream_status upstream_fail(struct upstream *upstream,
                                                 enum upstream_fault fault, const char *cause)
{
    upstream->attempt.fault = fault;
    upstream->attempt.cause = cause;
    return UPSTREAM_FAILED;
}
