/* HTTP/2 towards origins: a request as one stream of a shared session. */
#include "upstream/session.h"

#include "base/clock.h"
#include "http/forward.h"
#include "upstream/upload.h"

/*
 * A stream's window is what the origin may send ahead, and so what a stalled client can leave in
 * memory. It is wide from the start while the worker has few, and grows as its bytes are taken.
 */
#define FIRST_WINDOW MIB
#define FIRST_WINDOWS_BUDGET (32 * MIB)
#define PROOF_OF_APPETITE (512 * KIB)
#define WINDOW_GROWTH 8
#define WINDOW_LIMIT (32 * MIB)
#define WINDOWS_BUDGET (256 * MIB)

#define SUSPECT_SILENCE SECOND

static void widen_window(struct http2_progress *stream, int64_t wanted, int64_t budget)
{
    struct session *session = stream->session;
    int64_t growth = MIN(wanted - stream->window, (budget - *session->window_bytes) / 2);

    if (growth < stream->window)
        return;
    stream->window += growth;
    *session->window_bytes += growth;
    nghttp2_session_set_local_window_size(session->http2.session, 0, stream->id,
                                          (int32_t)stream->window);
}

static int submit_trailers(struct upstream *upstream, struct slice trailers)
{
    const struct http2_progress *stream = &upstream->attempt.http2;
    struct buffer fields = {0};

    http2_add_lines(&fields, trailers);
    int outcome =
        nghttp2_submit_trailer(stream->session->http2.session, stream->id, HTTP2_FIELDS(&fields));
    buffer_free(&fields);
    return outcome;
}

static ssize_t take_upload(nghttp2_session *session, int32_t id, uint8_t *room, size_t size,
                           uint32_t *flags, nghttp2_data_source *source, void *owner)
{
    struct upstream *upstream = nghttp2_session_get_stream_user_data(session, id);
    struct slice data = {0};
    enum upload_status status = UPLOAD_MORE;

    (void)source, (void)owner;
    if (upstream == NULL || upstream->request->upload == NULL)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    while (status == UPLOAD_MORE && data.length == 0)
        status = upload_take(upstream, size, &data);
    if (status == UPLOAD_BROKEN) {
        upstream->attempt.http2.upload_is_broken = true;
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    }
    upstream->progress.phase = status == UPLOAD_WAIT ? UPSTREAM_AWAITING_UPLOAD : UPSTREAM_SENDING;
    if (status == UPLOAD_WAIT)
        return NGHTTP2_ERR_DEFERRED;

    struct slice trailers = upstream->request->upload->trailers;
    if (status == UPLOAD_DONE)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    if (status == UPLOAD_DONE && trailers.length > 0 && submit_trailers(upstream, trailers) == 0)
        *flags |= NGHTTP2_DATA_FLAG_NO_END_STREAM;
    if (data.length > 0)
        memcpy(room, data.data, data.length);
    return (ssize_t)data.length;
}

/* `text` holds the values that are in no other text. */
static void list_fields(struct buffer *fields, struct buffer *text,
                        const struct upstream_request *request)
{
    const struct http_head *head = request->head;

    http_write_path(text, request->url, head->method);

    size_t path_length = buffer_length(text);
    if (head->framing == HTTP_BY_LENGTH)
        http_write_framing(text, head->framing, head->content_length);
    if (http_asks_for_trailers(head))
        buffer_append(text, SLICE("TE: trailers\r\n"));
    http2_add_field(fields, SLICE(":method"), head->method_name);
    http2_add_field(fields, SLICE(":scheme"), SLICE("https"));
    http2_add_field(fields, SLICE(":authority"), request->url->authority);
    http2_add_field(fields, SLICE(":path"), slice_first(buffer_slice(text), path_length));
    http2_add_lines(fields, request->fields);
    http2_add_lines(fields, slice_skip(buffer_slice(text), path_length));
}

static void begin(struct upstream *upstream)
{
    struct http2_progress *stream = &upstream->attempt.http2;
    struct session *session = stream->session;
    nghttp2_data_provider body = {.read_callback = take_upload};
    bool has_body = upstream->request->has_body;
    struct buffer fields = {0};

    list_fields(&fields, &upstream->output, upstream->request);
    stream->id = nghttp2_submit_request(session->http2.session, NULL, HTTP2_FIELDS(&fields),
                                        has_body ? &body : NULL, upstream);
    ENSURE(stream->id > 0); /* session_can_begin() has said so */
    buffer_free(&fields);
    list_append(&session->streams, &stream->link);
    session->stream_count++;
    stream->began = clock_steady();
    stream->window = NGHTTP2_INITIAL_WINDOW_SIZE;
    *session->window_bytes += stream->window;
    upstream->progress.phase = has_body ? UPSTREAM_SENDING : UPSTREAM_SENT;

    /* A stream has no window until its head has been framed. */
    http2_serialise(&session->http2);
    widen_window(stream, FIRST_WINDOW, FIRST_WINDOWS_BUDGET);
    session_wake(session);
}

/* Clients may give up sooner than any time limit here, and must not come back to the same hang. */
static bool has_met_silence(const struct http2_progress *stream)
{
    return clock_steady() - MAX(stream->began, stream->session->heard_at) >= SUSPECT_SILENCE;
}

static void end(struct upstream *upstream, bool may_reuse)
{
    struct http2_progress *stream = &upstream->attempt.http2;
    struct session *session = stream->session;

    if (session == NULL)
        return;
    if (!stream->is_closed) {
        nghttp2_session_set_stream_user_data(session->http2.session, stream->id, NULL);
        nghttp2_submit_rst_stream(session->http2.session, 0, stream->id, NGHTTP2_CANCEL);
    }
    link_remove(&stream->link);
    *session->window_bytes -= stream->window;
    if (--session->stream_count == 0)
        timer_start(&session->idle_timer, session->idle_limit);
    /* A request that timed out may mean that the other end of this connection has hung. */
    if (session->is_retired || (!stream->is_closed && (!may_reuse || has_met_silence(stream))))
        session_retire(session);
    else if (!stream->is_closed)
        session_wake(session);
}

static enum upstream_status send_request(struct upstream *upstream)
{
    struct http2_progress *stream = &upstream->attempt.http2;
    bool has_moved = stream->has_moved;

    if (upstream->progress.phase == UPSTREAM_AWAITING_UPLOAD) {
        nghttp2_session_resume_data(stream->session->http2.session, stream->id);
        session_wake(stream->session);
    }
    stream->has_moved = false;
    return has_moved ? UPSTREAM_MOVED : UPSTREAM_WAIT;
}

/* For a stream that has nothing more to give, and has not ended. */
static enum upstream_status wait_or_fail(struct upstream *upstream)
{
    const struct http2_progress *stream = &upstream->attempt.http2;

    if (stream->upload_is_broken)
        return upstream_fail(upstream, FAULT_FINAL, NULL);
    if (stream->is_too_large)
        return upstream_fail(upstream, FAULT_BAD_RESPONSE, "its head is too large");
    if (!stream->is_closed)
        return UPSTREAM_WAIT;
    switch (stream->error) {
    case NGHTTP2_CONNECT_ERROR:
        return upstream_fail(upstream, FAULT_CONNECTION_LOST, NULL);
    case NGHTTP2_REFUSED_STREAM:
        return upstream_fail(upstream, FAULT_REFUSED, "it refuses the request's stream");
    case NGHTTP2_HTTP_1_1_REQUIRED:
        return upstream_fail(upstream, FAULT_NEEDS_HTTP1, "it needs HTTP/1.1");
    case NGHTTP2_PROTOCOL_ERROR:
        return upstream_fail(upstream, FAULT_BAD_HTTP2, "it breaks the rules of HTTP/2");
    default:
        return upstream_fail(upstream, FAULT_CONNECTION_LOST, "its stream was reset");
    }
}

/* What the frames say of the body counts, and a length would leave no place for trailers. */
static void frame_body(const struct upstream *upstream, struct http_head *head)
{
    if (head->framing == HTTP_NO_BODY)
        return;
    if (upstream->attempt.http2.ended_with_head) {
        head->framing = HTTP_BY_LENGTH;
        head->content_length = 0;
    } else if (http_has(head, HTTP_TRAILER)) {
        head->framing = HTTP_UNTIL_CLOSE;
        head->content_length = HTTP_LENGTH_UNKNOWN;
    }
}

static enum upstream_status read_head(struct upstream *upstream, struct http_head *head)
{
    struct slice heads = buffer_slice(&upstream->heads);
    const char *end = heads.length > 0 ? memmem(heads.data, heads.length, "\r\n\r\n", 4) : NULL;
    struct http_fault fault;

    if (end == NULL)
        return wait_or_fail(upstream);

    size_t length = (size_t)(end - heads.data) + 4;
    buffer_consume(&upstream->heads, length);
    if (!http_parse_response((char *)heads.data, length, upstream->request->head->method, head,
                             &fault))
        return upstream_fail(upstream, FAULT_BAD_RESPONSE, fault.cause);
    head->is_http2 = true;
    frame_body(upstream, head);
    return UPSTREAM_DONE;
}

static void ask_for_more(struct http2_progress *stream, size_t taken)
{
    nghttp2_session *session = stream->session->http2.session;

    stream->taken += (int64_t)taken;
    nghttp2_session_consume_stream(session, stream->id, taken);
    if (stream->taken >= PROOF_OF_APPETITE)
        widen_window(stream, MIN(WINDOW_GROWTH * stream->taken, WINDOW_LIMIT), WINDOWS_BUDGET);
    if (nghttp2_session_want_write(session))
        session_wake(stream->session);
}

static enum upstream_status read_body(struct upstream *upstream, char *room, size_t size,
                                      size_t *count)
{
    struct http2_progress *stream = &upstream->attempt.http2;
    struct slice bytes = slice_first(buffer_slice(&upstream->input), size);

    if (bytes.length > 0) {
        memcpy(room, bytes.data, bytes.length);
        buffer_consume(&upstream->input, bytes.length);
        *count += bytes.length;
        if (!stream->is_closed && !stream->has_ended)
            ask_for_more(stream, bytes.length);
    }
    if (buffer_length(&upstream->input) > 0)
        return size > 0 ? UPSTREAM_MOVED : UPSTREAM_FULL;
    if (stream->has_ended)
        return UPSTREAM_DONE;
    return bytes.length > 0 ? UPSTREAM_MOVED : wait_or_fail(upstream);
}

const struct upstream_protocol upstream_http2 = {begin, end, send_request, read_head, read_body};
