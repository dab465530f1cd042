/* HTTP/1 towards origins and parents: one request at a time on a connection of its own. */
#include "upstream/state.h"

#include "http/forward.h"
#include "upstream/parent_talk.h"
#include "upstream/upload.h"

#define READ_SIZE (32 * KIB)
#define UPLOAD_BATCH (64 * KIB)

static void write_request_line(struct buffer *output, const struct upstream_request *request,
                               const struct parent *relay)
{
    enum http_verb method = request->head->method;

    buffer_append(output, request->head->method_name);
    buffer_append(output, SLICE(" "));
    if (relay != NULL) {
        buffer_append(output, SLICE("http://"));
        buffer_append(output, request->url->authority);
    }
    /* Only the last proxy turns the empty path of OPTIONS into a star (RFC 9112 section 3.2.4). */
    if (relay == NULL || request->url->path.length > 0 || method != HTTP_METHOD_OPTIONS)
        http_write_path(output, request->url, method);
    buffer_append(output, SLICE(" HTTP/1.1\r\n"));
}

static void begin(struct upstream *upstream)
{
    const struct upstream_request *request = upstream->request;
    const struct hop *hop = &upstream->attempt.hop;
    struct buffer *output = &upstream->output;

    connection_set_handler(hop->connection, upstream->ready, upstream->owner);
    upstream->attempt.http1.has_queued_body = !request->has_body;
    write_request_line(output, request, hop->relay);
    http_write_field(output, SLICE("Host"), request->url->authority);
    if (hop->relay != NULL)
        parent_write_credentials(output, hop->relay);
    buffer_append(output, request->fields);
    if (request->wants_upgrade)
        http_write_upgrade(output, request->head);
    if (http_asks_for_trailers(request->head))
        buffer_append(output, SLICE("TE: trailers\r\nConnection: TE\r\n"));
    http_write_framing(output, request->head->framing, request->head->content_length);
    buffer_append(output, SLICE("\r\n"));
}

/* Takes what has come of the body, and frames it anew in the way that it came. */
static enum upload_status queue_body(struct upstream *upstream)
{
    struct upload *upload = upstream->request->upload;
    bool is_chunked = upstream->request->head->framing == HTTP_CHUNKED;
    enum upload_status status = UPLOAD_MORE;

    while (status == UPLOAD_MORE && buffer_length(&upstream->output) < UPLOAD_BATCH) {
        struct slice data = {0};
        status = upload_take(upstream, UPLOAD_BATCH, &data);
        if (is_chunked)
            http_write_chunk(&upstream->output, data);
        else
            buffer_append(&upstream->output, data);
    }
    upstream->attempt.http1.has_queued_body = status == UPLOAD_DONE;
    if (status == UPLOAD_DONE && is_chunked)
        http_write_last_chunk(&upstream->output, upload->trailers);
    return status;
}

static enum upstream_status wait_in(struct upstream *upstream, enum upstream_phase phase)
{
    upstream->progress.phase = phase;
    return UPSTREAM_WAIT;
}

static enum upstream_status send_request(struct upstream *upstream)
{
    const struct http1_progress *http1 = &upstream->attempt.http1;
    struct buffer *output = &upstream->output;

    /* Without the last chunk, or the full length, the origin sees that the request is broken. */
    if (!http1->has_queued_body && upstream->request->upload == NULL)
        return wait_in(upstream, UPSTREAM_CUT_OFF);
    if (!http1->has_queued_body && queue_body(upstream) == UPLOAD_BROKEN)
        return upstream_fail(upstream, FAULT_FINAL, NULL);
    if (buffer_length(output) == 0)
        return wait_in(upstream, http1->has_queued_body ? UPSTREAM_SENT : UPSTREAM_AWAITING_UPLOAD);

    /* An origin that refuses an upload may have said why before it closed. */
    ssize_t count = connection_write_slice(upstream->attempt.hop.connection, buffer_slice(output));
    if (count < 0)
        return wait_in(upstream, count == IO_FAILED ? UPSTREAM_CUT_OFF : UPSTREAM_SENDING);
    buffer_consume(output, (size_t)count);
    upstream->progress.phase =
        http1->has_queued_body && buffer_length(output) == 0 ? UPSTREAM_SENT : UPSTREAM_SENDING;
    return UPSTREAM_MOVED;
}

static enum upstream_status after_read(struct upstream *upstream, ssize_t count)
{
    upstream->attempt.has_heard |= count > 0;
    if (count > 0 || count == IO_AGAIN)
        return count > 0 ? UPSTREAM_MOVED : UPSTREAM_WAIT;
    return upstream_fail(upstream, FAULT_CONNECTION_LOST,
                         count == 0 ? NULL : connection_error(upstream->attempt.hop.connection));
}

static ssize_t read_input(struct upstream *upstream)
{
    return connection_read_into(upstream->attempt.hop.connection, &upstream->input, READ_SIZE);
}

/*
 * Some origins send the body that they should leave out, and some send it late. Its bytes would
 * pass for the response to the next request, which may be another client's.
 */
static bool may_send_stray_body(const struct http_head *request, const struct http_head *response)
{
    if (http_response_has_body(request->method, response->status) || response->content_length == 0)
        return false;
    return response->content_length > 0 || http_has(response, HTTP_TRANSFER_ENCODING) ||
           http_response_has_body(HTTP_METHOD_GET, response->status);
}

static enum upstream_status take_head(struct upstream *upstream, const struct http_head *head)
{
    struct http1_progress *http1 = &upstream->attempt.http1;
    const struct upstream_request *request = upstream->request;

    if (head->status < 200)
        return UPSTREAM_DONE;
    http_body_start(&http1->body, head);
    http1->body.trailers = &upstream->trailers;
    /* A connection that one client has logged in on must never carry another's request. */
    bool suits_others =
        !may_send_stray_body(request->head, head) && !http_authenticates_connection(request->head);
    http1->keep_alive = head->keep_alive && (suits_others || request->order.pin != 0);
    return UPSTREAM_DONE;
}

static enum upstream_status parse_head(struct upstream *upstream, struct http_head *head)
{
    char *text = upstream->input.memory + upstream->input.start;
    size_t length = upstream->attempt.http1.scanned;
    struct http_fault fault;

    upstream->attempt.http1.scanned = 0;
    buffer_consume(&upstream->input, length);
    if (!http_parse_response(text, length, upstream->request->head->method, head, &fault))
        return upstream_fail(upstream, FAULT_BAD_RESPONSE, fault.cause);
    return take_head(upstream, head);
}

/* As in browsers, only on HTTP's own port: elsewhere it would let pages read other services. */
static bool is_simple_response(const struct upstream *upstream, bool has_ended)
{
    const struct attempt *attempt = &upstream->attempt;
    const struct http_url *url = upstream->request->url;

    return url->port == 80 && !url->secure && attempt->hop.relay == NULL && !attempt->hop.reused &&
           attempt->interim_count == 0 && upstream->request->head->method != HTTP_METHOD_HEAD &&
           buffer_length(&upstream->input) > 0 &&
           http_is_simple_response(buffer_slice(&upstream->input), has_ended);
}

static enum upstream_status take_simple_response(struct upstream *upstream, struct http_head *head)
{
    http_make_simple_response(head);
    return take_head(upstream, head);
}

static bool has_whole_lines(const struct upstream *upstream)
{
    return !upstream->request->url->secure &&
           slice_ends_with(buffer_slice(&upstream->input), SLICE("\n"));
}

/* Old scripts end a redirect with its last field, and browsers take the close for the rest. */
static enum upstream_status take_unfinished_head(struct upstream *upstream, struct http_head *head)
{
    struct buffer *input = &upstream->input;

    buffer_append(input, SLICE("\n"));
    upstream->attempt.http1.scanned = buffer_length(input);

    enum upstream_status status = parse_head(upstream, head);
    if (status == UPSTREAM_DONE && head->status < 200)
        return upstream_fail(upstream, FAULT_CONNECTION_LOST, NULL);
    head->doubtful = true;
    upstream->attempt.http1.keep_alive = false;
    return status;
}

static enum upstream_status read_head(struct upstream *upstream, struct http_head *head)
{
    enum http_progress progress = HTTP_INCOMPLETE;
    struct http_fault fault;

    if (is_simple_response(upstream, false))
        return take_simple_response(upstream, head);
    if (buffer_length(&upstream->input) > 0)
        progress = http_find_response(buffer_slice(&upstream->input),
                                      &upstream->attempt.http1.scanned, &fault);
    if (progress == HTTP_INVALID)
        return upstream_fail(upstream, FAULT_BAD_RESPONSE, fault.cause);
    if (progress == HTTP_COMPLETE)
        return parse_head(upstream, head);

    ssize_t count = read_input(upstream);
    if (count == 0 && is_simple_response(upstream, true))
        return take_simple_response(upstream, head);
    if (count == 0 && has_whole_lines(upstream))
        return take_unfinished_head(upstream, head);
    return after_read(upstream, count);
}

static enum upstream_status decode_input(struct upstream *upstream, char *room, size_t size,
                                         size_t *count)
{
    struct http_body *body = &upstream->attempt.http1.body;
    struct slice input = buffer_slice(&upstream->input), data;
    struct http_fault fault;
    enum http_progress progress;

    if (size == 0 && http_body_plain_bytes(body) > 0)
        return UPSTREAM_FULL;
    do {
        progress = http_body_decode(body, &input, size, &data, &fault);
        if (data.length > 0)
            room = mempcpy(room, data.data, data.length);
        size -= data.length;
        *count += data.length;
    } while (progress == HTTP_INCOMPLETE && input.length > 0 && data.length > 0);
    buffer_consume(&upstream->input, buffer_length(&upstream->input) - input.length);
    upstream->progress.is_doubtful = body->doubtful;
    if (progress == HTTP_INVALID)
        return upstream_fail(upstream, FAULT_BAD_RESPONSE, "its chunks are malformed");
    return progress == HTTP_COMPLETE ? UPSTREAM_DONE : UPSTREAM_MOVED;
}

/* Bytes that need no decoding are read straight into place. */
static ssize_t read_in_place(struct upstream *upstream, char *room, size_t size, bool *has_ended)
{
    struct connection *connection = upstream->attempt.hop.connection;
    ssize_t count =
        connection_may_read(connection) ? connection_read(connection, room, size) : IO_AGAIN;
    struct slice input = {room, (size_t)MAX(count, 0)}, data;
    struct http_fault fault;

    *has_ended = count > 0 && http_body_decode(&upstream->attempt.http1.body, &input, input.length,
                                               &data, &fault) == HTTP_COMPLETE;
    return count;
}

/* Many servers leave out close_notify, and clients put up with it. But it may also be a cut. */
static bool ends_with_close(struct upstream *upstream, ssize_t result)
{
    bool was_cut = result == IO_FAILED && connection_was_cut(upstream->attempt.hop.connection);

    upstream->progress.is_doubtful |= was_cut;
    return result == 0 || was_cut;
}

static enum upstream_status read_body(struct upstream *upstream, char *room, size_t size,
                                      size_t *count)
{
    const struct http_body *body = &upstream->attempt.http1.body;
    size_t plain = MIN(size, (uint64_t)http_body_plain_bytes(body));
    bool has_ended = false;

    if (buffer_length(&upstream->input) > 0)
        return decode_input(upstream, room, size, count);

    ssize_t result =
        plain > 0 ? read_in_place(upstream, room, plain, &has_ended) : read_input(upstream);
    if (plain > 0 && result > 0)
        *count += (size_t)result;
    if (has_ended || (body->framing == HTTP_UNTIL_CLOSE && ends_with_close(upstream, result)))
        return UPSTREAM_DONE;
    /* One that waits in the middle of a long body keeps no buffer that it does not need. */
    if (result == IO_AGAIN)
        buffer_free(&upstream->input);
    return after_read(upstream, result);
}

static bool has_whole_response(struct upstream *upstream)
{
    struct slice input = buffer_slice(&upstream->input), data;
    struct http_fault fault;
    enum http_progress progress;

    do
        progress = http_body_decode(&upstream->attempt.http1.body, &input, SIZE_MAX, &data, &fault);
    while (progress == HTTP_INCOMPLETE && input.length > 0);
    return progress == HTTP_COMPLETE && input.length == 0 && !upstream->attempt.http1.body.doubtful;
}

static void end(struct upstream *upstream, bool may_reuse)
{
    const struct attempt *attempt = &upstream->attempt;

    if (may_reuse && attempt->http1.keep_alive && upstream->progress.phase == UPSTREAM_SENT &&
        has_whole_response(upstream))
        dial_keep(upstream->dialer, &upstream->request->order, &attempt->hop);
    else
        connection_close(attempt->hop.connection);
}

const struct upstream_protocol upstream_http1 = {begin, end, send_request, read_head, read_body};
