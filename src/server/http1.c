/* An HTTP/1 connection: from its first byte, through one request after another, to its close. */
#include "server/exchange.h"

#include "base/clock.h"
#include "base/units.h"
#include "http/proxy_protocol.h"

#define READ_SIZE (4 * KIB)
/* For a client that sends all of its upload before it reads the refusal. */
#define LINGER_LIMIT (10 * SECOND)

/* One buffer goes round the worker's clients, as most need it only for the moment of parsing. */
static ssize_t read_more(struct client *client)
{
    if (!connection_may_read(client->connection))
        return IO_AGAIN;
    if (client->input.memory == NULL) {
        client->input = client->clients->spare_input;
        client->clients->spare_input = (struct buffer){0};
    }
    return connection_read_into(
        client->connection, &client->input,
        MAX(READ_SIZE - (int64_t)buffer_length(&client->input), READ_SIZE / 2));
}

static void give_back_input(struct client *client)
{
    struct buffer *spare = &client->clients->spare_input;

    if (buffer_length(&client->input) > 0)
        return;
    if (spare->memory != NULL || client->input.capacity > READ_SIZE) {
        buffer_free(&client->input);
        return;
    }
    *spare = client->input;
    client->input = (struct buffer){0};
}

static enum phase refuse(struct client *client, const struct http_fault *fault)
{
    struct problem problem;

    problem_of_request(&problem, fault);
    exchange_begin_refusal(client, &problem);
    return PHASE_RESPOND;
}

enum phase phase_proxy_header(struct client *client)
{
    enum http_progress progress = HTTP_INCOMPLETE;
    size_t length = 0;

    if (buffer_length(&client->input) > 0)
        progress = http_parse_proxy_header(buffer_slice(&client->input), &length, &client->address);
    if (progress == HTTP_INVALID)
        return refuse(client, &(struct http_fault){400, "its PROXY header is malformed"});
    if (progress == HTTP_COMPLETE) {
        buffer_consume(&client->input, length);
        return PHASE_ADMIT;
    }

    ssize_t count = read_more(client);
    if (count == IO_AGAIN && client_may_stay_idle(client))
        return client_wait(client, FOR_THE_REST, client_timeouts(client)->request);
    return count > 0 ? PHASE_PROXY_HEADER : PHASE_CLOSE;
}

enum phase phase_admit(struct client *client)
{
    int64_t limit = client_snapshot(client)->settings->access.connections_per_client;
    struct problem problem;

    client->has_quota = limit > 0 && quota_take(client->clients->quota, &client->address, limit);
    if (limit == 0 || client->has_quota)
        return client->listener == LISTENER_HTTPS ? PHASE_READ_HELLO : PHASE_READ_REQUEST;
    (void)problem_deny(
        &problem, "access.connections_per_client", 429,
        "Denied by access.connections_per_client: %s already has %lld connections open.",
        address_format(&client->address).text, (long long)limit);
    exchange_begin_refusal(client, &problem);
    return PHASE_RESPOND;
}

static enum phase wait_for_the_rest(struct client *client)
{
    int64_t limit = client_timeouts(client)->request;
    struct problem problem;

    if (!deadline_has_passed(&client->deadline, FOR_THE_REST, limit))
        return PHASE_WAIT;
    problem_set(&problem, PROBLEM_BAD_REQUEST, 408, "The request timed out: it took more than %s.",
                format_duration(limit).text);
    exchange_begin_refusal(client, &problem);
    return PHASE_RESPOND;
}

static enum phase wait_for_request(struct client *client)
{
    const struct timeout_settings *timeouts = client_timeouts(client);

    if (buffer_length(&client->input) > 0)
        return wait_for_the_rest(client);
    if (!client_may_stay_idle(client))
        return PHASE_CLOSE;
    give_back_input(client);
    return client_wait(client, FOR_FIRST_BYTE,
                       client->has_been_served ? timeouts->client_idle : timeouts->request);
}

static enum phase take_request(struct client *client)
{
    exchange_begin(client, slice_first(buffer_slice(&client->input), client->scanned));
    buffer_consume(&client->input, client->scanned);
    give_back_input(client);
    client->scanned = 0;
    client->has_been_served = true;
    client->skipped_line = false;
    return PHASE_RESPOND;
}

enum phase phase_read_request(struct client *client)
{
    enum http_progress progress = HTTP_INCOMPLETE;
    struct http_fault fault;

    /* Old clients send one after a body. It does not begin a request (RFC 9112 section 2.2). */
    if (!client->skipped_line && slice_equals(buffer_slice(&client->input), SLICE("\r\n"))) {
        client->skipped_line = true;
        buffer_clear(&client->input);
        client->scanned = 0;
    }
    if (buffer_length(&client->input) > 0)
        progress = http_find_request(buffer_slice(&client->input), &client->scanned, &fault);
    if (progress != HTTP_INCOMPLETE)
        return progress == HTTP_COMPLETE ? take_request(client) : refuse(client, &fault);

    ssize_t count = read_more(client);
    if (count == IO_AGAIN)
        return wait_for_request(client);
    return count > 0 ? PHASE_READ_REQUEST : PHASE_CLOSE;
}

static enum phase conclude(struct client *client)
{
    bool keep_alive = client->exchange->keep_alive;
    bool must_linger = client->exchange->may_send_more || buffer_length(&client->input) > 0 ||
                       connection_is_secure(client->connection);

    exchange_end(client, TRANSACTION_DONE);
    if (keep_alive)
        return PHASE_READ_REQUEST;
    return must_linger ? PHASE_LINGER : PHASE_CLOSE;
}

enum phase phase_respond(struct client *client)
{
    enum transaction_status status = transaction_run(client->exchange->transaction);

    switch (status) {
    case TRANSACTION_WAITING:
        return PHASE_WAIT;
    case TRANSACTION_DONE:
        return conclude(client);
    case TRANSACTION_TUNNEL:
        return handover_to_tunnel(client);
    case TRANSACTION_INSPECT:
        return handover_to_tls(client);
    default:
        exchange_end(client, status);
        return PHASE_CLOSE;
    }
}

/* Closes without a reset, which could destroy a response that the client has not read yet. */
enum phase phase_linger(struct client *client)
{
    int outcome = connection_finish(client->connection);

    buffer_free(&client->input);
    if (outcome == IO_AGAIN)
        return client_wait(client, FOR_THE_REST, client_timeouts(client)->stall);
    return outcome == 0 ? PHASE_DISCARD : PHASE_CLOSE;
}

enum phase phase_discard(struct client *client)
{
    char bytes[16 * KIB];
    ssize_t count = connection_read(client->connection, bytes, sizeof bytes);

    if (count == 0 || count == IO_FAILED || clients_are_hurried(client->clients) ||
        deadline_has_passed(&client->deadline, FOR_THE_REST,
                            MIN(LINGER_LIMIT, client_timeouts(client)->stall)))
        return PHASE_CLOSE;
    return count == IO_AGAIN ? PHASE_WAIT : PHASE_DISCARD;
}
