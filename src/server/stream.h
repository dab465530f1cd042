/* The transport of HTTP/2: one stream of a client's session, and its transaction. */
#pragma once

#include "net/http2.h"
#include "server/state.h"
#include "server/stream_head.h"

struct client_session {
    struct http2 http2;
    struct client *client;
    struct list streams;
    size_t transaction_count;
    bool is_ending;     /* GOAWAY has been sent */
    int64_t warned_at;  /* when it was told that GOAWAY will come, by clock_steady(); or 0 */
    int64_t over_since; /* when the last frame was written, by clock_steady(); or 0 */

    struct list starting; /* whose heads have just come */
    struct list queue;    /* that wait for room on the connection, each for its turn */
    struct stream *has_turn, *running;
    struct buffer fields; /* for use within one function */
};

/* It lasts until both its transaction has ended and nghttp2 has closed it. */
struct stream {
    struct transport transport;
    struct client_session *session;
    struct link in_session, in_line;
    struct task task;
    int32_t id;
    struct transaction *transaction;
    bool is_closed;

    bool request_has_ended;
    struct slice offer; /* what nghttp2 may take, during one call of the transport */
    bool body_has_ended, has_trailers, response_has_ended;
    int unsent_heads;
    bool awaits_window;

    /* These are kept from one stream to the next. */
    struct stream_head head;
    struct buffer upload, trailers;
};

struct stream *stream_create(struct client_session *session, int32_t id);

/* Begins the transaction of a stream whose head has come. The stream may be gone on return. */
void stream_start(struct stream *stream);

/* For news that the stream's own transaction may have caused, and then needs no waking for. */
static inline void stream_wake(struct stream *stream)
{
    if (stream->session->running != stream)
        task_post(&stream->task);
}

/* Ends any transaction at once. */
void stream_destroy(struct stream *stream);
void stream_destroy_spares(struct clients *clients);

/* Whether the connection could take a frame of some body now. */
bool session_has_room(const struct client_session *session);
