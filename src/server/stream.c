#include "server/stream.h"

#include <stdio.h>

#define SPARE_BUFFER_LIMIT (4 * KIB)

static struct stream *stream_of(const struct transport *transport)
{
    return CONTAINER_OF(transport, struct stream, transport);
}

static nghttp2_session *nghttp2_of(const struct stream *stream)
{
    return stream->session->http2.session;
}

/* The connection does the writing, once for all the streams that have run. */
static void serialise(struct stream *stream)
{
    struct client_session *session = stream->session;

    http2_serialise(&session->http2);
    task_post(&session->client->task);
}

/* `head` is a status line and field lines. */
static struct buffer *convert_head(struct stream *stream, struct slice head)
{
    struct buffer *fields = &stream->session->fields;
    struct slice status_line = slice_cut(&head, '\n');

    slice_cut(&status_line, ' ');
    buffer_clear(fields);
    http2_add_field(fields, SLICE(":status"), slice_first(status_line, 3));
    http2_add_lines(fields, head);
    return fields;
}

/* A head that cannot be queued leaves the client waiting, so the stream is ended for it. */
static void note_submission(struct stream *stream, int outcome)
{
    if (outcome >= 0)
        stream->unsent_heads++;
    else
        nghttp2_submit_rst_stream(nghttp2_of(stream), 0, stream->id, NGHTTP2_INTERNAL_ERROR);
}

static void send_interim(struct transport *transport, struct slice heads)
{
    struct stream *stream = stream_of(transport);

    while (heads.length > 0 && !stream->is_closed) {
        const char *end = memmem(heads.data, heads.length, "\r\n\r\n", 4);
        struct slice head = slice_first(heads, (size_t)(end - heads.data) + 2);
        struct buffer *fields = convert_head(stream, head);
        note_submission(stream, nghttp2_submit_headers(nghttp2_of(stream), 0, stream->id, NULL,
                                                       HTTP2_FIELDS(fields), NULL));
        heads = slice_skip(heads, head.length + 2);
    }
}

static ssize_t take_offer(nghttp2_session *session, int32_t id, uint8_t *room, size_t size,
                          uint32_t *flags, nghttp2_data_source *source, void *owner)
{
    struct stream *stream = source->ptr;
    struct slice bytes = slice_first(stream->offer, size);

    (void)owner;
    if (bytes.length > 0) {
        memcpy(room, bytes.data, bytes.length);
        stream->offer = slice_skip(stream->offer, bytes.length);
        return (ssize_t)bytes.length;
    }
    if (!stream->body_has_ended)
        return NGHTTP2_ERR_DEFERRED;
    *flags |= NGHTTP2_DATA_FLAG_EOF;
    if (stream->has_trailers) {
        struct buffer *fields = &stream->session->fields;
        buffer_clear(fields);
        http2_add_lines(fields, buffer_slice(&stream->head.text));
        if (nghttp2_submit_trailer(session, id, HTTP2_FIELDS(fields)) == 0)
            *flags |= NGHTTP2_DATA_FLAG_NO_END_STREAM;
    }
    return 0;
}

static void send_head(struct transport *transport, const struct response_head *head)
{
    struct stream *stream = stream_of(transport);
    struct buffer *fields = convert_head(stream, head->text);
    nghttp2_data_provider body = {.source.ptr = stream, .read_callback = take_offer};
    bool has_body = head->kind == RESPONSE_WITH_BODY && head->length != 0;
    char length[24];

    ENSURE(head->kind != RESPONSE_SWITCH);
    if (head->length != HTTP_LENGTH_UNKNOWN) {
        snprintf(length, sizeof length, "%lld", (long long)head->length);
        http2_add_field(fields, SLICE("content-length"), slice_from(length));
    }
    if (!stream->is_closed)
        note_submission(stream,
                        nghttp2_submit_response(nghttp2_of(stream), stream->id,
                                                HTTP2_FIELDS(fields), has_body ? &body : NULL));
}

bool session_has_room(const struct client_session *session)
{
    return buffer_length(&session->http2.output) < HTTP2_OUTPUT_LIMIT &&
           !http2_is_over(&session->http2) &&
           nghttp2_session_get_remote_window_size(session->http2.session) > 0;
}

static ssize_t wait_in_line(struct stream *stream)
{
    if (!link_is_listed(&stream->in_line))
        list_append(&stream->session->queue, &stream->in_line);
    task_post(&stream->session->client->task);
    return IO_AGAIN;
}

/* A stream keeps no bytes of its own: what nghttp2 cannot frame now stays with the reader. */
static ssize_t send_body(struct transport *transport, struct slice bytes)
{
    struct stream *stream = stream_of(transport);
    struct client_session *session = stream->session;

    if (stream->is_closed)
        return IO_FAILED;
    if (nghttp2_session_get_stream_remote_window_size(nghttp2_of(stream), stream->id) <= 0) {
        stream->awaits_window = true;
        serialise(stream);
        return IO_AGAIN;
    }
    if (!session_has_room(session) ||
        (session->has_turn != stream && !list_is_empty(&session->queue)))
        return wait_in_line(stream);
    if (session->has_turn == stream)
        session->has_turn = NULL;

    stream->offer = bytes;
    nghttp2_session_resume_data(nghttp2_of(stream), stream->id);
    serialise(stream);

    size_t taken = bytes.length - stream->offer.length;
    stream->offer = (struct slice){0};
    transport->bytes_sent += (int64_t)taken;
    return taken > 0 ? (ssize_t)taken : wait_in_line(stream);
}

/* The request's head is no longer needed, so its buffer holds the trailers until their turn. */
static void end_body(struct transport *transport, struct slice trailers)
{
    struct stream *stream = stream_of(transport);

    stream->body_has_ended = true;
    stream->has_trailers = trailers.length > 0;
    buffer_clear(&stream->head.text);
    buffer_append(&stream->head.text, trailers);
    if (!stream->is_closed)
        nghttp2_session_resume_data(nghttp2_of(stream), stream->id);
}

static bool has_unsent_frames(const struct stream *stream)
{
    return !stream->response_has_ended && (stream->unsent_heads > 0 || stream->body_has_ended);
}

static int flush(struct transport *transport)
{
    struct stream *stream = stream_of(transport);

    if (has_unsent_frames(stream) && !stream->is_closed)
        serialise(stream);
    if (!has_unsent_frames(stream))
        return 0;
    return stream->is_closed ? IO_FAILED : IO_AGAIN;
}

static bool has_left(struct transport *transport)
{
    return stream_of(transport)->is_closed;
}

static struct endpoint local_endpoint(const struct transport *transport)
{
    return socket_local_endpoint(
        connection_socket(stream_of(transport)->session->http2.connection));
}

/* The client may send more only as the origin takes it. */
static enum upload_status read_upload(struct upload *upload, size_t limit, struct slice *data,
                                      struct problem *problem)
{
    struct stream *stream = CONTAINER_OF(upload, struct stream, transport.upload);

    *data = slice_first(buffer_slice(&stream->upload), limit);
    if (data->length > 0) {
        buffer_consume(&stream->upload, data->length);
        nghttp2_session_consume(nghttp2_of(stream), stream->id, data->length);
        task_post(&stream->session->client->task);
    }
    upload->done = stream->request_has_ended && buffer_length(&stream->upload) == 0;
    upload->trailers = buffer_slice(&stream->trailers);
    if (upload->done || data->length > 0)
        return upload->done ? UPLOAD_DONE : UPLOAD_MORE;
    if (!stream->is_closed)
        return UPLOAD_WAIT;
    problem_of_request(problem, &(struct http_fault){400, "its body was cut short"});
    return UPLOAD_BROKEN;
}

static const struct transport_methods methods = {send_interim, send_head, end_body, send_body,
                                                 NULL,         flush,     has_left, local_endpoint};

static void end_transaction(struct stream *stream, enum transaction_status status)
{
    struct client_session *session = stream->session;

    transaction_end(stream->transaction, status);
    stream->transaction = NULL;
    session->transaction_count--;
    link_remove(&stream->in_line);
    if (status == TRANSACTION_DONE)
        http2_note_whole_stream(&session->http2);
}

/* Without an error, the reset only tells the client that the rest of its upload is not wanted. */
static void reset(struct stream *stream, enum transaction_status status)
{
    nghttp2_submit_rst_stream(nghttp2_of(stream), 0, stream->id,
                              status == TRANSACTION_DONE ? NGHTTP2_NO_ERROR
                                                         : NGHTTP2_INTERNAL_ERROR);
}

static void run(struct task *task)
{
    struct stream *stream = CONTAINER_OF(task, struct stream, task);
    struct client_session *session = stream->session;
    enum transaction_status status = TRANSACTION_WAITING;

    session->running = stream;
    if (stream->transaction != NULL)
        status = stream->is_closed && !stream->response_has_ended
                     ? TRANSACTION_BROKEN
                     : transaction_run(stream->transaction);
    session->running = NULL;
    if (status != TRANSACTION_WAITING) {
        end_transaction(stream, status);
        if (!stream->is_closed)
            reset(stream, status);
    }
    if (session->has_turn == stream || stream->transaction == NULL)
        task_post(&session->client->task);
    if (session->has_turn == stream)
        session->has_turn = NULL;
    if (stream->transaction == NULL && stream->is_closed)
        stream_destroy(stream);
}

struct stream *stream_create(struct client_session *session, int32_t id)
{
    struct client *client = session->client;
    struct stream *stream = spares_take(&client->clients->spare_streams, sizeof *stream);

    memset(stream, 0, offsetof(struct stream, head));
    stream->transport = (struct transport){.methods = &methods,
                                           .wake = &stream->task,
                                           .client = client->address,
                                           .listener = client->listener,
                                           .arrival = client->arrival,
                                           .inspection = client->grant,
                                           .upload.read = read_upload,
                                           .is_http2 = true};
    stream->session = session;
    stream->id = id;
    task_init(&stream->task, client->task.queue, run);
    list_append(&session->streams, &stream->in_session);
    return stream;
}

void stream_start(struct stream *stream)
{
    struct client_session *session = stream->session;
    const struct http_fault *fault = &stream->head.fault;
    struct problem problem;

    if (stream->head.needs_http1) {
        nghttp2_submit_rst_stream(nghttp2_of(stream), 0, stream->id, NGHTTP2_HTTP_1_1_REQUIRED);
    } else if (!stream->is_closed) {
        stream->transaction =
            transaction_begin(session->client->clients->transactions, &stream->transport);
        session->transaction_count++;
        if (fault->status == 0) {
            transaction_parse(stream->transaction, buffer_slice(&stream->head.text));
        } else {
            problem_of_request(&problem, fault);
            transaction_refuse(stream->transaction, &problem);
        }
    }
    run(&stream->task);
}

static void recycle_buffers(struct stream *stream, size_t limit)
{
    stream_head_recycle(&stream->head, limit);
    buffer_free(&stream->upload);
    buffer_free(&stream->trailers);
}

static void destroy_spare(void *spare)
{
    recycle_buffers(spare, 0);
    free(spare);
}

void stream_destroy(struct stream *stream)
{
    struct client_session *session = stream->session;

    if (stream->transaction != NULL)
        end_transaction(stream, stream->response_has_ended ? TRANSACTION_DONE : TRANSACTION_BROKEN);
    nghttp2_session_consume_connection(nghttp2_of(stream), buffer_length(&stream->upload));
    task_cancel(&stream->task);
    link_remove(&stream->in_line);
    link_remove(&stream->in_session);
    recycle_buffers(stream, SPARE_BUFFER_LIMIT);
    spares_keep(&session->client->clients->spare_streams, stream, destroy_spare);
}

void stream_destroy_spares(struct clients *clients)
{
    spares_destroy(&clients->spare_streams, destroy_spare);
}
