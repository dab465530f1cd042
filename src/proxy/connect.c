/* CONNECT and Upgrade: connections that stop being HTTP, or go on as HTTP inside TLS. */
#include "proxy/exchange.h"

#define ESTABLISHED SLICE("HTTP/1.1 200 Connection established\r\n\r\n")
#define WARNING_PAUSE (10 * SECOND)

static enum step_result await_tunnel(struct client *client)
{
    (void)client;
    return STEP_WAIT;
}

static void tunnel_ended(void *owner, bool clean)
{
    struct client *client = owner;

    client->exchange->report.aborted = !clean;
    exchange_end(client);
    client_close(client);
}

/* Sends `output` first, and what the client has sent after its request. */
static enum step_result start_tunnel(struct client *client)
{
    struct exchange *exchange = client->exchange;

    exchange->tunnel = tunnel_start(
        &(struct tunnel_order){.loop = client->worker->loop,
                               .pipes = client->worker->pipes,
                               .client = client->connection,
                               .origin = exchange->origin,
                               .to_client = buffer_slice(&exchange->output),
                               .to_origin = buffer_slice(&client->input),
                               .idle_limit = exchange->request->settings->timeouts.tunnel_idle,
                               .ended = tunnel_ended,
                               .owner = client});
    buffer_free(&client->input);
    buffer_free(&exchange->output);
    return client_go(client, await_tunnel);
}

static void dialled(void *owner, const struct uplink *uplink, const struct problem *problem)
{
    struct exchange *exchange = owner;

    exchange->dial = NULL;
    if (uplink == NULL) {
        exchange_resume(exchange, reply_with_problem(exchange->client, problem));
        return;
    }
    exchange->origin = uplink->connection;
    exchange->report.peer = uplink->peer;
    exchange->report.through_parent = uplink->through_parent;
    exchange->report.status = 200;
    buffer_append(&exchange->output, ESTABLISHED);
    exchange->head_length = (int64_t)ESTABLISHED.length;
    start_tunnel(exchange->client);
}

enum step_result open_upgraded_tunnel(struct client *client, const struct answer *answer)
{
    struct exchange *exchange = client->exchange;
    struct buffer *output = &exchange->output;

    buffer_append(output, buffer_slice(&exchange->interim));
    http_write_status_line(output, 101, answer->head->reason);
    http_write_fields(output, answer->head, 0);
    request_write_via(exchange->request, output, answer->head->minor_version);
    http_write_upgrade(output, answer->head);
    buffer_append(output, SLICE("\r\n"));
    exchange->head_length = (int64_t)buffer_length(output);
    buffer_append(output, answer->early);
    exchange->origin = answer->connection;
    exchange->report.result = RESULT_TUNNEL;
    exchange->report.status = 101;
    return start_tunnel(client);
}

/* One client that does not trust the CA fails again and again, so not every failure is told. */
static void warn_of_failed_handshake(const struct client *client)
{
    static _Atomic int64_t quiet_until;
    int64_t now = clock_steady(), until = quiet_until;

    if (now >= until && atomic_compare_exchange_strong(&quiet_until, &until, now + WARNING_PAUSE))
        log_warning("cannot inspect the connection from %s to %.*s: %s",
                    address_format(&client->address).text,
                    SLICE_PRINT(client->exchange->request->url.host),
                    connection_error(client->connection));
}

/* What outlives the CONNECT, for the requests inside. */
static struct inspection *make_inspection(const struct exchange *exchange)
{
    struct slice authority = exchange->request->url.authority;
    struct inspection *inspection = allocate(sizeof *inspection + authority.length);
    struct http_fault fault;

    memcpy(inspection->user, exchange->password.user, sizeof inspection->user);
    memcpy(inspection->authority, authority.data, authority.length);
    authority.data = inspection->authority;
    ENSURE(http_parse_authority(authority, 0, &inspection->target, &fault));
    inspection->target.secure = true;
    return inspection;
}

/* The CONNECT lasts until the handshake is done, so that its log line shows a failure. */
static enum step_result shake_hands(struct client *client)
{
    const struct exchange *exchange = client->exchange;
    int result = tls_handshake(client->connection);

    if (result == IO_AGAIN)
        return client_wait(client, exchange->request->settings->timeouts.request, client_give_up);
    if (result == IO_FAILED) {
        warn_of_failed_handshake(client);
        return STEP_END;
    }
    client->inspection = make_inspection(exchange);
    exchange_end(client);
    return client_go(client, client_read_request);
}

static enum step_result begin_inspection(struct client *client)
{
    const struct request *request = client->exchange->request;

    tls_begin_as_server(client->connection, request->snapshot->authority, request->url.host,
                        buffer_slice(&client->input));
    buffer_free(&client->input);
    return client_go(client, shake_hands);
}

enum step_result open_tunnel(struct client *client)
{
    struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    struct problem problem;

    if (request->snapshot->authority != NULL &&
        domain_set_contains(request->settings->https.inspect, request->url.host)) {
        buffer_append(&exchange->output, ESTABLISHED);
        exchange->head_length = (int64_t)ESTABLISHED.length;
        exchange->report.result = RESULT_LOCAL;
        exchange->report.status = 200;
        exchange->then = begin_inspection;
        return client_go(client, send_reply);
    }

    exchange->report.result = RESULT_TUNNEL;
    if (client->worker->proxy->offline) {
        problem_set(&problem, PROBLEM_UNREACHABLE, 504, "Larder is offline, and opens no tunnels.");
        return reply_with_problem(client, &problem);
    }
    request_write_via_chain(request, &exchange->via);
    exchange->dial = dial_start(client->worker->dialer,
                                &(struct dial_order){.snapshot = request->snapshot,
                                                     .client = request->client,
                                                     .destination = request_destination(request),
                                                     .via = buffer_slice(&exchange->via)},
                                dialled, exchange);
    return client_go(client, exchange_await);
}
