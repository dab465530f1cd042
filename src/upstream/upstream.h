/*
 * One request to an origin, in whichever version of HTTP its connection speaks. This finds the
 * connection, and sends the request again on another where that is safe.
 */
#pragma once

#include "http/url.h"
#include "upstream/dial.h"

enum upload_status {
    UPLOAD_MORE,
    UPLOAD_WAIT,
    UPLOAD_DONE,
    UPLOAD_BROKEN,
};

/* A request's body, on its way from a client of the same worker. */
struct upload {
    /* Gives at most `limit` bytes, which last until the next call. The last may come with DONE. */
    enum upload_status (*read)(struct upload *upload, size_t limit, struct slice *data,
                               struct problem *problem);
    bool done;
    struct slice trailers; /* whole field lines, once it is done */
};

/* It must stay as it is until upstream_stop(), except that `upload` may become NULL. */
struct upstream_request {
    struct dial_order order;
    const struct http_head *head; /* the client's: for the method, the framing and Upgrade */
    const struct http_url *url;
    struct slice fields;   /* the end-to-end field lines, without Host */
    struct upload *upload; /* NULL if there is no body, or if its client has left */
    bool has_body, wants_upgrade;
};

enum upstream_phase {
    UPSTREAM_DIALLING, /* which has time limits of its own */
    UPSTREAM_SENDING,
    UPSTREAM_AWAITING_UPLOAD,
    UPSTREAM_SENT,
    UPSTREAM_CUT_OFF, /* the rest of the request will not be sent, but a response may come */
};

/* How far the request has got. */
struct upstream_progress {
    enum upstream_phase phase;
    struct address peer;
    bool through_parent;
    bool has_other_name;    /* as in struct hop */
    bool is_doubtful;       /* the body's framing broke the rules, but could be read */
    int64_t request_time;   /* by clock_wall() */
    struct problem problem; /* after UPSTREAM_FAILED */
};

enum upstream_status {
    UPSTREAM_DONE,
    UPSTREAM_MOVED, /* it got somewhere, so another call may get further */
    UPSTREAM_WAIT,  /* until `ready` is called */
    UPSTREAM_FULL,  /* the body goes on, and there was no room for it */
    UPSTREAM_FAILED,
};

struct upstream;

/* It carries one request after another. `ready` is called only from the event loop. */
struct upstream *upstream_create(struct dialer *dialer, void (*ready)(void *owner), void *owner);
void upstream_destroy(struct upstream *upstream);

void upstream_start(struct upstream *upstream, const struct upstream_request *request);
/* Ends the request, if there is one. With `may_reuse`, a connection that is in step is pooled. */
void upstream_stop(struct upstream *upstream, bool may_reuse);

const struct upstream_progress *upstream_progress(const struct upstream *upstream);

/* Sends what it can of the request: MOVED, WAIT, or FAILED if the client's body is broken. */
enum upstream_status upstream_send(struct upstream *upstream);

/* DONE with each head, interim or final. It lasts until the next read or the stop. */
enum upstream_status upstream_read_head(struct upstream *upstream, struct http_head *head);

/* Adds to `count` what it puts at `data`, whatever the status. DONE at the end of the body. */
enum upstream_status upstream_read_body(struct upstream *upstream, char *data, size_t size,
                                        size_t *count);

/* Whole field lines, once the body is done. */
struct slice upstream_trailers(const struct upstream *upstream);

/* After a 101: gives up the connection, and appends what was read from it beyond the head. */
struct connection *upstream_detach(struct upstream *upstream, struct buffer *early);
