/* An HTTP/2 connection to an origin, which the requests of one worker share. */
#pragma once

#include "net/http2.h"
#include "net/table.h"
#include "upstream/state.h"

/* It belongs to itself, and ends when it has no streams and is idle, retired or broken. */
struct session {
    struct http2 http2;
    struct hop hop;
    struct host_name host;
    uint16_t port;
    struct link link;      /* where requests can find it, unless it is retired */
    int64_t *window_bytes; /* the worker's sum over all streams */

    struct list streams;
    size_t stream_count;
    bool is_retired;
    uint32_t goaway_error;
    int64_t heard_at; /* its last frame, by clock_steady() */
    struct task task;
    struct timer idle_timer;
    int64_t idle_limit;
};

/* Takes over the hop's connection. */
struct session *session_create(struct loop *loop, const struct hop *hop,
                               const struct dial_order *order, int64_t *window_bytes);

/* Whether it could begin another request at once. */
bool session_can_begin(struct session *session);

/* It takes no more requests, and ends with its last one; at once if it has none. */
void session_retire(struct session *session);

/* Has it send what its streams have queued, soon. */
static inline void session_wake(struct session *session)
{
    task_post(&session->task);
}
