#include "server/exchange.h"

#include "http/forward.h"

/* A piece this small is copied behind what waits to be sent, so that both go in one plain write. */
#define COPY_LIMIT (4 * KIB)
#define OUTPUT_LIMIT (16 * KIB)
#define SPARE_OUTPUT_LIMIT (32 * KIB)
#define TLS_ACCESS_DENIED "\x15\x03\x03\x00\x02\x02\x31"
#define TLS_INTERNAL_ERROR "\x15\x03\x03\x00\x02\x02\x50"

static struct exchange *exchange_of(const struct transport *transport)
{
    return CONTAINER_OF(transport, struct exchange, transport);
}

static bool speaks_1_1(const struct exchange *exchange)
{
    return exchange->request != NULL && exchange->request->minor_version > 0;
}

static void send_interim(struct transport *transport, struct slice heads)
{
    if (speaks_1_1(exchange_of(transport)))
        buffer_append(&exchange_of(transport)->output, heads);
}

static void choose_framing(struct exchange *exchange, const struct response_head *head)
{
    const struct http_head *request = exchange->request;
    const struct grant *grant = exchange->client->grant;
    bool is_trusted = request != NULL && !head->is_last && (grant == NULL || !grant->is_revoked);

    if (head->kind != RESPONSE_WITH_BODY)
        exchange->framing = HTTP_NO_BODY;
    else if (head->length != HTTP_LENGTH_UNKNOWN)
        exchange->framing = HTTP_BY_LENGTH;
    else
        exchange->framing = speaks_1_1(exchange) ? HTTP_CHUNKED : HTTP_UNTIL_CLOSE;

    /* The next request cannot be found behind a body that was not read to its end. */
    exchange->keep_alive = is_trusted && request->keep_alive && exchange->transport.upload.done &&
                           exchange->framing != HTTP_UNTIL_CLOSE &&
                           client_takes_more_requests(exchange->client);
    exchange->may_send_more = !is_trusted || request->keep_alive || http_has_body(request);
    /* Only a reset can tell this client that its body is not whole. */
    if (exchange->framing == HTTP_UNTIL_CLOSE)
        connection_set_abortive(exchange->client->connection, true);
}

static void write_connection_fields(struct exchange *exchange)
{
    if (!exchange->keep_alive) {
        buffer_append(&exchange->output, SLICE("Connection: close\r\n"));
    } else if (!speaks_1_1(exchange)) {
        buffer_append(&exchange->output, SLICE("Connection: keep-alive\r\n"));
        if (http_has(exchange->request, HTTP_PROXY_CONNECTION))
            buffer_append(&exchange->output, SLICE("Proxy-Connection: keep-alive\r\n"));
    }
}

static void send_head(struct transport *transport, const struct response_head *head)
{
    struct exchange *exchange = exchange_of(transport);
    struct buffer *output = &exchange->output;

    choose_framing(exchange, head);
    /* RFC 1945 section 4.1. */
    if (exchange->request != NULL && exchange->request->simple)
        return;
    buffer_append(output, head->text);
    if (exchange->framing == HTTP_CHUNKED)
        http_write_framing(output, HTTP_CHUNKED, head->length);
    else if (head->length != HTTP_LENGTH_UNKNOWN)
        http_write_framing(output, HTTP_BY_LENGTH, head->length);
    if (head->kind != RESPONSE_SWITCH)
        write_connection_fields(exchange);
    buffer_append(output, SLICE("\r\n"));
    transport->head_bytes = transport->bytes_sent + (int64_t)buffer_length(output);
}

/* One write of what is queued, and of `bytes` behind it. Returns how many of those have gone. */
static ssize_t write_once(struct exchange *exchange, struct slice bytes, bool more)
{
    struct slice queued = buffer_slice(&exchange->output);
    struct iovec parts[] = {{(void *)queued.data, queued.length},
                            {(void *)bytes.data, bytes.length}};
    ssize_t count = connection_write(exchange->client->connection, &parts[queued.length == 0],
                                     (queued.length > 0) + (bytes.length > 0), more);

    if (count < 0)
        return count;
    exchange->transport.bytes_sent += count;
    buffer_consume(&exchange->output, MIN((size_t)count, queued.length));
    return MAX(count - (ssize_t)queued.length, 0);
}

static int write_queued(struct exchange *exchange, bool more)
{
    ssize_t outcome = 0;

    while (outcome == 0 && buffer_length(&exchange->output) > 0)
        outcome = write_once(exchange, SLICE(""), more);
    return (int)outcome;
}

static int flush(struct transport *transport)
{
    int outcome = write_queued(exchange_of(transport), false);

    connection_push(exchange_of(transport)->client->connection);
    return outcome;
}

static ssize_t send_body(struct transport *transport, struct slice bytes)
{
    struct exchange *exchange = exchange_of(transport);

    ENSURE(exchange->framing != HTTP_NO_BODY);
    if (buffer_length(&exchange->output) >= OUTPUT_LIMIT)
        return write_once(exchange, SLICE(""), false);
    if (exchange->framing == HTTP_CHUNKED)
        http_write_chunk(&exchange->output, bytes);
    else if (bytes.length <= COPY_LIMIT)
        buffer_append(&exchange->output, bytes);
    else /* A whole block is a little more than one packet can hold, and others are to follow. */
        return write_once(exchange, bytes, bytes.length >= SPOOL_BLOCK_SIZE);
    return (ssize_t)bytes.length;
}

static ssize_t send_file(struct transport *transport, struct spool_loan loan)
{
    struct exchange *exchange = exchange_of(transport);
    ssize_t count = write_queued(exchange, true);

    ENSURE(exchange->framing != HTTP_CHUNKED);
    if (count == 0)
        count = connection_send_file(exchange->client->connection, loan.descriptor, loan.offset,
                                     loan.length);
    transport->bytes_sent += MAX(count, 0);
    return count;
}

static void end_body(struct transport *transport, struct slice trailers)
{
    if (exchange_of(transport)->framing == HTTP_CHUNKED)
        http_write_last_chunk(&exchange_of(transport)->output, trailers);
}

/* A client that has only ended its side may still be reading, as HTTP/1.0 scripts often do. */
static bool has_left(struct transport *transport)
{
    struct connection *connection = exchange_of(transport)->client->connection;

    connection_watch(connection);
    return connection_peer_reset(connection);
}

static struct endpoint local_endpoint(const struct transport *transport)
{
    return socket_local_endpoint(connection_socket(exchange_of(transport)->client->connection));
}

/* The next request may follow the body in the client's input. */
static enum upload_status read_upload(struct upload *upload, size_t limit, struct slice *data,
                                      struct problem *problem)
{
    struct exchange *exchange = CONTAINER_OF(upload, struct exchange, transport.upload);
    struct buffer *buffer = &exchange->client->input;
    struct http_fault fault = {400, "its body was cut short"};
    ssize_t count = buffer_length(buffer) > 0
                        ? 1
                        : connection_read_into(exchange->client->connection, buffer, limit);

    if (count == IO_AGAIN) {
        buffer_free(buffer);
        return UPLOAD_WAIT;
    }

    struct slice input = buffer_slice(buffer);
    enum http_progress progress =
        count > 0 ? http_body_decode(&exchange->upload, &input, limit, data, &fault) : HTTP_INVALID;
    buffer_consume(buffer, buffer_length(buffer) - input.length);
    if (progress == HTTP_INVALID) {
        problem_of_request(problem, &fault);
        return UPLOAD_BROKEN;
    }
    upload->done = progress == HTTP_COMPLETE;
    upload->trailers = buffer_slice(&exchange->trailers);
    return upload->done ? UPLOAD_DONE : UPLOAD_MORE;
}

static const struct transport_methods methods = {send_interim, send_head, end_body, send_body,
                                                 send_file,    flush,     has_left, local_endpoint};

/* A client that has sent a ClientHello can be told nothing but an alert (RFC 8446 section 6). */
static void send_alert(struct transport *transport, const struct response_head *head)
{
    if (head->kind == RESPONSE_SWITCH)
        return;
    buffer_append(&exchange_of(transport)->output,
                  head->status < 500 ? SLICE(TLS_ACCESS_DENIED) : SLICE(TLS_INTERNAL_ERROR));
    transport->head_bytes = (int64_t)buffer_length(&exchange_of(transport)->output);
    exchange_of(transport)->may_send_more = true;
}

static ssize_t drop_body(struct transport *transport, struct slice bytes)
{
    (void)transport;
    return (ssize_t)bytes.length;
}

static const struct transport_methods hello_methods = {
    send_interim, send_alert, end_body, drop_body, NULL, flush, has_left, local_endpoint};

static struct exchange *create(struct client *client)
{
    struct exchange *exchange = spares_take(&client->clients->spare_exchanges, sizeof *exchange);

    ENSURE(client->exchange == NULL);
    memset(exchange, 0, offsetof(struct exchange, output));
    exchange->client = client;
    exchange->transport = (struct transport){
        .methods =
            client->listener == LISTENER_HTTPS && client->grant == NULL ? &hello_methods : &methods,
        .wake = &client->task,
        .client = client->address,
        .listener = client->listener,
        .arrival = client->arrival,
        .inspection = client->grant,
        .logins = &client->logins,
        .upload.read = read_upload,
        .can_send_files = !connection_is_secure(client->connection),
    };
    exchange->transaction = transaction_begin(client->clients->transactions, &exchange->transport);
    return client->exchange = exchange;
}

void exchange_begin(struct client *client, struct slice head)
{
    struct exchange *exchange = create(client);

    exchange->request = transaction_parse(exchange->transaction, head);
    exchange->transport.upload.done = !http_has_body(exchange->request);
    if (!exchange->transport.upload.done) {
        http_body_start(&exchange->upload, exchange->request);
        /* Many origins choke on trailers, so only those that were announced go on. */
        if (http_has(exchange->request, HTTP_TRAILER))
            exchange->upload.trailers = &exchange->trailers;
    }
}

void exchange_begin_refusal(struct client *client, const struct problem *problem)
{
    transaction_refuse(create(client)->transaction, problem);
}

static void destroy_spare(void *spare)
{
    buffer_free(&((struct exchange *)spare)->output);
    free(spare);
}

void exchange_end(struct client *client, enum transaction_status ending)
{
    struct exchange *exchange = client->exchange;

    if (exchange->tunnel != NULL) {
        exchange->transport.bytes_sent += tunnel_bytes_to_client(exchange->tunnel);
        tunnel_destroy(exchange->tunnel);
    }
    if (exchange->framing == HTTP_UNTIL_CLOSE && ending == TRANSACTION_DONE)
        connection_set_abortive(client->connection, false);
    transaction_end(exchange->transaction, ending);
    buffer_free(&exchange->trailers);
    buffer_recycle(&exchange->output, SPARE_OUTPUT_LIMIT);
    spares_keep(&client->clients->spare_exchanges, exchange, destroy_spare);
    client->exchange = NULL;
}

void exchange_destroy_spares(struct clients *clients)
{
    spares_destroy(&clients->spare_exchanges, destroy_spare);
}
