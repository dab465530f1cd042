#include "upstream/session.h"

#include "base/clock.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

/* Then the streams have their turn to take what has come. */
#define READS_PER_TURN 4
/* However many the origin allows: what one loss of a packet holds up has a limit. */
#define STREAM_LIMIT 256
/* Twice what the largest head needs, in frames of the usual size. */
#define CONTINUATION_LIMIT (2 * HTTP_RESPONSE_HEAD_LIMIT / (16 * KIB))

/* nghttp2's callbacks only take notes. Fetches run later, outside of it. */

static struct upstream *find_upstream(nghttp2_session *session, int32_t id)
{
    return nghttp2_session_get_stream_user_data(session, id);
}

static void begin_head(struct upstream *upstream, struct slice status)
{
    int64_t number = 0;

    slice_to_number(status, &number);
    upstream->attempt.has_heard = true;
    upstream->attempt.http2.has_final_status = number >= 200;
    http_write_status_line(&upstream->heads, (int)number, slice_from(http_reason((int)number)));
}

static int on_header(nghttp2_session *session, const nghttp2_frame *frame,
                     const uint8_t *name_bytes, size_t name_length, const uint8_t *value_bytes,
                     size_t value_length, uint8_t flags, void *owner)
{
    struct upstream *upstream = find_upstream(session, frame->hd.stream_id);
    struct slice name = {(const char *)name_bytes, name_length};
    struct slice value = {(const char *)value_bytes, value_length};

    (void)flags, (void)owner;
    if (upstream == NULL || !http2_fits_a_line(name) || !http2_fits_a_line(value))
        return 0;

    bool is_trailer = upstream->attempt.http2.has_final_head;
    if (buffer_length(is_trailer ? &upstream->trailers : &upstream->heads) + name_length +
            value_length >
        (is_trailer ? HTTP_HEAD_LIMIT : HTTP_RESPONSE_HEAD_LIMIT)) {
        upstream->attempt.http2.is_too_large = true;
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    }
    if (is_trailer)
        http_write_trailer(&upstream->trailers, name, value);
    else if (slice_equals(name, SLICE(":status")))
        begin_head(upstream, value);
    else
        http2_write_line(&upstream->heads, name, value);
    return 0;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *data,
                   size_t length, void *owner)
{
    struct upstream *upstream = find_upstream(session, id);

    (void)flags, (void)owner;
    /* Only the stream's own window fills up, so one that stalls holds up no other. */
    nghttp2_session_consume_connection(session, length);
    if (upstream != NULL) {
        buffer_append(&upstream->input, (struct slice){(const char *)data, length});
        task_post(&upstream->task);
    }
    return 0;
}

static int on_frame(nghttp2_session *nghttp2, const nghttp2_frame *frame, void *owner)
{
    struct session *session = owner;
    struct upstream *upstream = find_upstream(nghttp2, frame->hd.stream_id);
    bool is_head = frame->hd.type == NGHTTP2_HEADERS;

    session->heard_at = clock_steady();
    if (frame->hd.type == NGHTTP2_GOAWAY) {
        session->goaway_error = frame->goaway.error_code;
        session->is_retired = true;
        link_remove(&session->link);
    }
    if (upstream == NULL || (!is_head && frame->hd.type != NGHTTP2_DATA))
        return 0;

    struct http2_progress *stream = &upstream->attempt.http2;
    stream->has_ended = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    if (is_head && !stream->has_final_head) {
        buffer_append(&upstream->heads, SLICE("\r\n"));
        stream->has_final_head = stream->has_final_status;
        stream->ended_with_head = stream->has_ended;
    }
    if (is_head || stream->has_ended)
        task_post(&upstream->task);
    return 0;
}

static int on_frame_sent(nghttp2_session *session, const nghttp2_frame *frame, void *owner)
{
    struct upstream *upstream = find_upstream(session, frame->hd.stream_id);

    if (upstream == NULL || !upstream->request->has_body ||
        (frame->hd.type != NGHTTP2_HEADERS && frame->hd.type != NGHTTP2_DATA))
        return 0;
    http2_note_data_sent(&((struct session *)owner)->http2, frame->hd.length);
    upstream->attempt.http2.has_moved = true;
    if (frame->hd.flags & NGHTTP2_FLAG_END_STREAM)
        upstream->progress.phase = UPSTREAM_SENT;
    task_post(&upstream->task);
    return 0;
}

/* A GOAWAY may object to HTTP/2 itself, but only the streams that it refuses were not acted on. */
static uint32_t explain_error(const struct session *session, uint32_t error)
{
    switch (session->goaway_error) {
    case NGHTTP2_HTTP_1_1_REQUIRED:
    case NGHTTP2_INADEQUATE_SECURITY:
    case NGHTTP2_PROTOCOL_ERROR:
    case NGHTTP2_COMPRESSION_ERROR:
        if (error == NGHTTP2_REFUSED_STREAM)
            return NGHTTP2_HTTP_1_1_REQUIRED;
        return error == NGHTTP2_CONNECT_ERROR ? NGHTTP2_PROTOCOL_ERROR : error;
    default:
        return error;
    }
}

static void close_stream(struct upstream *upstream, uint32_t error)
{
    struct http2_progress *stream = &upstream->attempt.http2;

    stream->is_closed = true;
    stream->error = explain_error(stream->session, error);
    if (upstream->progress.phase != UPSTREAM_SENT)
        upstream->progress.phase = UPSTREAM_CUT_OFF;
    task_post(&upstream->task);
}

static int on_stream_closed(nghttp2_session *session, int32_t id, uint32_t error, void *owner)
{
    struct upstream *upstream = find_upstream(session, id);

    http2_note_whole_stream(&((struct session *)owner)->http2);
    if (upstream != NULL) {
        nghttp2_session_set_stream_user_data(session, id, NULL);
        close_stream(upstream, error);
    }
    return 0;
}

/* As over HTTP/1, a field that is junk is dropped, and the rest is delivered. */
static int on_invalid_header(nghttp2_session *session, const nghttp2_frame *frame,
                             const uint8_t *name, size_t name_length, const uint8_t *value,
                             size_t value_length, uint8_t flags, void *owner)
{
    (void)session, (void)frame, (void)name, (void)name_length;
    (void)value, (void)value_length, (void)flags, (void)owner;
    return 0;
}

static nghttp2_session *create_nghttp2(struct session *owner)
{
    nghttp2_session_callbacks *callbacks;
    nghttp2_option *options;
    nghttp2_session *session;

    ENSURE(nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&options) == 0);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_invalid_header_callback(callbacks, on_invalid_header);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
    nghttp2_option_set_no_auto_window_update(options, true);
    nghttp2_option_set_no_rfc9113_leading_and_trailing_ws_validation(options, true);
    nghttp2_option_set_max_continuations(options, CONTINUATION_LIMIT);
    nghttp2_option_set_max_send_header_block_length(options, 4 * HTTP_HEAD_LIMIT);
    ENSURE(nghttp2_session_client_new2(&session, callbacks, owner, options) == 0);
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return session;
}

static void destroy(struct session *session)
{
    ENSURE(session->stream_count == 0);
    nghttp2_session_terminate_session(session->http2.session, NGHTTP2_NO_ERROR);
    http2_send(&session->http2);
    http2_destroy(&session->http2);
    connection_close(session->http2.connection);
    link_remove(&session->link);
    task_cancel(&session->task);
    timer_destroy(&session->idle_timer);
    free(session);
}

/* Its streams keep what they have been sent, and end without it. */
static void lose_connection(struct session *session, uint32_t error)
{
    for (struct link *link; (link = list_pop(&session->streams)) != NULL;) {
        struct upstream *upstream = CONTAINER_OF(link, struct upstream, attempt.http2.link);
        if (!upstream->attempt.http2.is_closed)
            close_stream(upstream, error);
        nghttp2_session_set_stream_user_data(session->http2.session, upstream->attempt.http2.id,
                                             NULL);
        *session->window_bytes -= upstream->attempt.http2.window;
        upstream->attempt.http2.session = NULL;
    }
    session->stream_count = 0;
    destroy(session);
}

static void run(void *owner)
{
    struct session *session = owner;
    enum http2_input input = HTTP2_MORE;

    for (int reads = 0; reads < READS_PER_TURN && input == HTTP2_MORE; reads++)
        input = http2_receive(&session->http2);

    /* An origin that has closed may have sent whole responses first, so reading goes on. */
    bool is_cut = input == HTTP2_ENDED ||
                  (input != HTTP2_FLOODED && http2_send(&session->http2) == IO_FAILED &&
                   input == HTTP2_DRAINED);
    if (is_cut)
        lose_connection(session, NGHTTP2_CONNECT_ERROR);
    else if (input == HTTP2_FLOODED || http2_is_over(&session->http2))
        lose_connection(session, NGHTTP2_PROTOCOL_ERROR);
    else if (session->is_retired && session->stream_count == 0)
        destroy(session);
    else if (input == HTTP2_MORE)
        session_wake(session);
}

static void run_task(struct task *task)
{
    run(CONTAINER_OF(task, struct session, task));
}

static void end_if_idle(struct timer *timer)
{
    struct session *session = CONTAINER_OF(timer, struct session, idle_timer);

    if (session->stream_count == 0)
        destroy(session);
}

/* Many requests hang on one connection, so one that has silently died must not last for minutes. */
static void limit_silence(struct connection *connection, int64_t limit)
{
    unsigned milliseconds = (unsigned)MIN(MAX(limit, 10 * SECOND) / MILLISECOND, INT32_MAX);

    setsockopt(connection_socket(connection), IPPROTO_TCP, TCP_USER_TIMEOUT, &milliseconds,
               sizeof milliseconds);
}

struct session *session_create(struct loop *loop, const struct hop *hop,
                               const struct dial_order *order, int64_t *window_bytes)
{
    static const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_ENABLE_PUSH, false},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, HTTP_RESPONSE_HEAD_LIMIT},
        {NGHTTP2_SETTINGS_MAX_FRAME_SIZE, 64 * KIB},
    };
    const struct timeout_settings *timeouts = &order->snapshot->settings->timeouts;
    struct session *session = allocate(sizeof *session);

    session->http2 = (struct http2){create_nghttp2(session), .connection = hop->connection};
    session->hop = *hop;
    session->host = host_name_from(order->destination.host);
    session->port = order->destination.port;
    session->window_bytes = window_bytes;
    session->idle_limit = timeouts->origin_idle;
    list_init(&session->streams);
    task_init(&session->task, loop_tasks(loop), run_task);
    timer_init(&session->idle_timer, loop, end_if_idle);
    connection_set_handler(hop->connection, run, session);
    limit_silence(hop->connection, 2 * timeouts->connect);
    nghttp2_submit_settings(session->http2.session, 0, settings, COUNT_OF(settings));
    nghttp2_session_set_local_window_size(session->http2.session, 0, 0, NGHTTP2_MAX_WINDOW_SIZE);
    return session;
}

bool session_can_begin(struct session *session)
{
    uint32_t allowed = nghttp2_session_get_remote_settings(session->http2.session,
                                                           NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);

    return session->stream_count < MIN(allowed, STREAM_LIMIT) &&
           nghttp2_session_check_request_allowed(session->http2.session);
}

void session_retire(struct session *session)
{
    session->is_retired = true;
    link_remove(&session->link);
    if (session->stream_count == 0)
        destroy(session);
    else
        session_wake(session);
}
