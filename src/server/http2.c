/* An HTTP/2 connection: its frames go to its streams, which take turns at sending. */
#include "server/stream.h"

#include "base/clock.h"
#include "base/counters.h"
#include "http/body.h"

#define STREAM_LIMIT 128
/* How much of one upload, and of all, may wait here for origins. */
#define STREAM_WINDOW MIB
#define CONNECTION_WINDOW (16 * MIB)
#define SPARE_OUTPUT_LIMIT (4 * KIB)
/* A client that has been sent everything, and says nothing for this long, has read it. */
#define LAST_SILENCE SECOND
/* By then, requests that a client sent before it had read a warning have arrived. */
#define WARNING_TIME (5 * SECOND)

/* nghttp2's callbacks only take notes. Transactions run later, outside of it. */

static struct stream *find_stream(nghttp2_session *session, int32_t id)
{
    return nghttp2_session_get_stream_user_data(session, id);
}

static bool is_request_head(const nghttp2_frame *frame)
{
    return frame->hd.type == NGHTTP2_HEADERS && frame->headers.cat == NGHTTP2_HCAT_REQUEST;
}

static int on_begin_headers(nghttp2_session *session, const nghttp2_frame *frame, void *owner)
{
    int32_t id = frame->hd.stream_id;

    if (is_request_head(frame))
        nghttp2_session_set_stream_user_data(session, id, stream_create(owner, id));
    return 0;
}

static int on_header(nghttp2_session *session, const nghttp2_frame *frame,
                     const uint8_t *name_bytes, size_t name_length, const uint8_t *value_bytes,
                     size_t value_length, uint8_t flags, void *owner)
{
    struct stream *stream = find_stream(session, frame->hd.stream_id);
    struct slice name = {(const char *)name_bytes, name_length};
    struct slice value = {(const char *)value_bytes, value_length};

    (void)flags, (void)owner;
    if (stream == NULL)
        return 0;
    if (is_request_head(frame)) {
        stream_head_add(&stream->head, name, value);
        return 0;
    }
    if (buffer_length(&stream->trailers) + name_length + value_length > HTTP_HEAD_LIMIT)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    http_write_trailer(&stream->trailers, name, value);
    return 0;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *data,
                   size_t length, void *owner)
{
    struct stream *stream = find_stream(session, id);

    (void)flags, (void)owner;
    if (stream == NULL)
        return nghttp2_session_consume_connection(session, length);
    buffer_append(&stream->upload, (struct slice){(const char *)data, length});
    task_post(&stream->task);
    return 0;
}

static void note_window(struct stream *stream)
{
    if (stream->awaits_window)
        task_post(&stream->task);
    stream->awaits_window = false;
}

static int on_frame(nghttp2_session *nghttp2, const nghttp2_frame *frame, void *owner)
{
    struct client_session *session = owner;
    struct stream *stream = find_stream(nghttp2, frame->hd.stream_id);
    bool ends_request = (frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
                        (frame->hd.flags & NGHTTP2_FLAG_END_STREAM);

    if (frame->hd.type == NGHTTP2_SETTINGS)
        LIST_EACH (link, &session->streams)
            note_window(CONTAINER_OF(link, struct stream, in_session));
    if (stream == NULL)
        return 0;
    stream->request_has_ended |= ends_request;
    if (is_request_head(frame)) {
        stream_head_finish(&stream->head, !ends_request);
        list_append(&session->starting, &stream->in_line);
    } else if (ends_request) {
        task_post(&stream->task);
    } else if (frame->hd.type == NGHTTP2_WINDOW_UPDATE) {
        note_window(stream);
    }
    return 0;
}

static int on_frame_sent(nghttp2_session *session, const nghttp2_frame *frame, void *owner)
{
    bool is_head = frame->hd.type == NGHTTP2_HEADERS;
    struct stream *stream = is_head || frame->hd.type == NGHTTP2_DATA
                                ? find_stream(session, frame->hd.stream_id)
                                : NULL;

    if (stream == NULL)
        return 0;
    if (!is_head) {
        http2_note_data_sent(&((struct client_session *)owner)->http2, frame->hd.length);
    } else {
        stream->unsent_heads--;
        stream->transport.bytes_sent += (int64_t)frame->hd.length;
        stream->transport.head_bytes += (int64_t)frame->hd.length;
    }
    stream->response_has_ended = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    if (is_head || stream->response_has_ended)
        stream_wake(stream);
    return 0;
}

static int on_frame_not_sent(nghttp2_session *session, const nghttp2_frame *frame, int error,
                             void *owner)
{
    (void)owner;
    if (frame->hd.type == NGHTTP2_HEADERS && error == NGHTTP2_ERR_FRAME_SIZE_ERROR)
        nghttp2_submit_rst_stream(session, 0, frame->hd.stream_id, NGHTTP2_INTERNAL_ERROR);
    return 0;
}

static int on_stream_closed(nghttp2_session *session, int32_t id, uint32_t error, void *owner)
{
    struct stream *stream = find_stream(session, id);

    (void)error, (void)owner;
    if (stream != NULL) {
        stream->is_closed = true;
        nghttp2_session_set_stream_user_data(session, id, NULL);
        stream_wake(stream);
    }
    return 0;
}

static nghttp2_session *create_nghttp2(struct client_session *owner)
{
    nghttp2_session_callbacks *callbacks;
    nghttp2_option *options;
    nghttp2_session *session;

    ENSURE(nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&options) == 0);
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_begin_headers);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(callbacks, on_frame_not_sent);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
    nghttp2_option_set_no_auto_window_update(options, true);
    nghttp2_option_set_no_closed_streams(options, true);
    /* The flood meter sees to resets, and unlike nghttp2 it counts honest work against them. */
    nghttp2_option_set_stream_reset_rate_limit(options, UINT32_MAX, UINT32_MAX);
    nghttp2_option_set_no_rfc9113_leading_and_trailing_ws_validation(options, true);
    nghttp2_option_set_max_send_header_block_length(options, 2 * HTTP_RESPONSE_HEAD_LIMIT);
    ENSURE(nghttp2_session_server_new2(&session, callbacks, owner, options) == 0);
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    return session;
}

/* Extended CONNECT is not offered, so a browser opens an HTTP/1 connection for a WebSocket. */
enum phase http2_begin(struct client *client)
{
    static const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, STREAM_LIMIT},
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, STREAM_WINDOW},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, HTTP_HEAD_LIMIT},
        {NGHTTP2_SETTINGS_NO_RFC7540_PRIORITIES, true},
    };
    struct client_session *session = allocate(sizeof *session);

    session->http2 = (struct http2){create_nghttp2(session), client->connection,
                                    .meter.payload_left = NGHTTP2_CLIENT_MAGIC_LEN};
    session->client = client;
    list_init(&session->streams);
    list_init(&session->starting);
    list_init(&session->queue);
    nghttp2_submit_settings(session->http2.session, 0, settings, COUNT_OF(settings));
    nghttp2_session_set_local_window_size(session->http2.session, 0, 0, CONNECTION_WINDOW);
    client->session = session;
    return PHASE_HTTP2;
}

void http2_end(struct client *client)
{
    struct client_session *session = client->session;

    LIST_EACH_SAFE (link, &session->streams)
        stream_destroy(CONTAINER_OF(link, struct stream, in_session));
    http2_destroy(&session->http2);
    buffer_free(&session->fields);
    free(session);
    client->session = NULL;
}

/* The client learns which of its requests were taken, and may send the others elsewhere. */
static void say_goodbye(struct client_session *session, uint32_t error)
{
    nghttp2_session *nghttp2 = session->http2.session;

    if (!session->is_ending)
        nghttp2_submit_goaway(nghttp2, 0, nghttp2_session_get_last_proc_stream_id(nghttp2), error,
                              NULL, 0);
    session->is_ending = true;
}

/* The first GOAWAY of RFC 9113 section 6.8, which refuses nothing. A new client asks first. */
static void warn_of_goodbye(struct client_session *session)
{
    nghttp2_session *nghttp2 = session->http2.session;

    if (session->warned_at == 0 && nghttp2_session_get_last_proc_stream_id(nghttp2) > 0) {
        session->warned_at = clock_steady();
        nghttp2_submit_shutdown_notice(nghttp2);
    } else if (session->warned_at != 0 && clock_steady() - session->warned_at > WARNING_TIME) {
        say_goodbye(session, NGHTTP2_NO_ERROR);
    }
}

static enum phase hang_up(struct client *client, uint32_t error)
{
    say_goodbye(client->session, error);
    http2_send(&client->session->http2);
    return PHASE_CLOSE;
}

static void start_streams(struct client_session *session)
{
    for (struct link *link; (link = list_pop(&session->starting)) != NULL;) {
        deadline_clear(&session->client->deadline);
        stream_start(CONTAINER_OF(link, struct stream, in_line));
    }
}

/* One at a time, so that a large download cannot keep a small response waiting. */
static void give_turn(struct client_session *session)
{
    if (session->has_turn != NULL || list_is_empty(&session->queue) || !session_has_room(session))
        return;
    session->has_turn = CONTAINER_OF(list_pop(&session->queue), struct stream, in_line);
    task_post(&session->has_turn->task);
}

/* nghttp2 waits until half of the window has been taken, which stalled uploads can prevent. */
static void reopen_window(struct client_session *session)
{
    int64_t taken = nghttp2_session_get_effective_recv_data_length(session->http2.session);

    if (taken < STREAM_WINDOW)
        return;
    LIST_EACH (link, &session->streams)
        taken -= (int64_t)buffer_length(&CONTAINER_OF(link, struct stream, in_session)->upload);
    if (taken >= STREAM_WINDOW / 2)
        nghttp2_submit_window_update(session->http2.session, 0, 0, (int32_t)taken);
}

/* Transactions have time limits of their own. */
static enum phase wait_for_frames(struct client *client, bool is_blocked)
{
    struct client_session *session = client->session;
    const struct timeout_settings *timeouts = client_timeouts(client);

    if (session->transaction_count > 0) {
        deadline_clear(&client->deadline);
        return PHASE_WAIT;
    }
    if (is_blocked)
        return client_wait(client, FOR_THE_REST, timeouts->stall);
    buffer_recycle(&session->http2.output, SPARE_OUTPUT_LIMIT);
    return deadline_has_passed(&client->deadline, FOR_FIRST_BYTE, timeouts->client_idle)
               ? hang_up(client, NGHTTP2_NO_ERROR)
               : PHASE_WAIT;
}

/*
 * A client goes on sending frames as it reads. A closed socket would answer them with a reset, and
 * the ends of its responses would be lost.
 */
static enum phase see_off(struct client *client, enum http2_input input)
{
    struct client_session *session = client->session;

    if (session->over_since == 0)
        session->over_since = clock_steady();
    if (session->is_ending &&
        clock_steady() - session->over_since < client_timeouts(client)->stall) {
        if (input != HTTP2_MORE &&
            !deadline_has_passed(&client->deadline, FOR_SILENCE, LAST_SILENCE))
            return PHASE_WAIT;
        deadline_clear(&client->deadline);
        if (input == HTTP2_MORE || session->transaction_count > 0 ||
            connection_is_sending(client->connection))
            return PHASE_HTTP2;
    }
    http2_end(client);
    return PHASE_LINGER;
}

enum phase phase_http2(struct client *client)
{
    struct client_session *session = client->session;
    enum http2_input input = http2_receive(&session->http2);

    if (input == HTTP2_FLOODED) {
        counter_add(COUNTER_HTTP2_FLOODS, 1);
        return hang_up(client, NGHTTP2_ENHANCE_YOUR_CALM);
    }
    if (input == HTTP2_ENDED)
        return PHASE_CLOSE;
    start_streams(session);
    reopen_window(session);
    if (!client_may_stay_idle(client) || client->grant->is_revoked)
        say_goodbye(session, NGHTTP2_NO_ERROR);
    else if (client->clients->draining)
        warn_of_goodbye(session);

    int outcome = http2_send(&session->http2);
    if (outcome == IO_FAILED)
        return PHASE_CLOSE;
    if (outcome == 0 && http2_is_over(&session->http2))
        return see_off(client, input);
    give_turn(session);
    return input == HTTP2_MORE ? PHASE_HTTP2 : wait_for_frames(client, outcome == IO_AGAIN);
}
