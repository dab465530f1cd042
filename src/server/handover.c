/* A connection after a CONNECT or an Upgrade: a tunnel, or TLS that ends here. */
#include "server/exchange.h"

#include "base/clock.h"

#define WARNING_PAUSE (10 * SECOND)

/* A reload may have come since the request was allowed. */
static void take_grant(struct client *client)
{
    struct exchange *exchange = client->exchange;

    exchange->handover = transaction_hand_over(exchange->transaction);
    free(client->grant);
    client->grant = exchange->handover.grant;
    if (exchange->transport.inspection != NULL)
        exchange->transport.inspection = client->grant;
    if (exchange->handover.snapshot != client_snapshot(client))
        client->grant->is_revoked = !grant_holds(client->grant, client_snapshot(client));
}

static void tunnel_ended(void *owner, bool clean)
{
    struct client *client = owner;

    exchange_end(client, clean ? TRANSACTION_DONE : TRANSACTION_BROKEN);
    task_post(&client->task);
}

/* The tunnel sends the response's head, and what either side has already sent behind its own. */
enum phase handover_to_tunnel(struct client *client)
{
    struct exchange *exchange = client->exchange;

    take_grant(client);
    intercept_note_tunnel(client, exchange->handover.origin);
    buffer_append(&exchange->output, exchange->handover.early);
    exchange->tunnel = tunnel_start(&(struct tunnel_order){
        .loop = client->clients->transactions->fetch.loop,
        .pipes = client->clients->pipes,
        .client = client->connection,
        .origin = exchange->handover.origin,
        .to_client = buffer_slice(&exchange->output),
        .to_origin = buffer_slice(&client->input),
        .idle_limit = exchange->handover.snapshot->settings->timeouts.tunnel_idle,
        .current_lease = &client->clients->transactions->fetch.lease,
        .requester = &client->grant->client,
        .ended = tunnel_ended,
        .owner = client});
    buffer_free(&client->input);
    buffer_free(&exchange->output);
    return PHASE_TUNNEL;
}

enum phase phase_tunnel(struct client *client)
{
    if (client->exchange == NULL)
        return PHASE_CLOSE;
    if (!client->grant->is_revoked)
        return PHASE_WAIT;
    /* An orderly close could pass for the end of what was being sent. */
    connection_set_abortive(client->connection, true);
    connection_set_abortive(client->exchange->handover.origin, true);
    return PHASE_CLOSE;
}

enum phase handover_to_tls(struct client *client)
{
    take_grant(client);
    return PHASE_BEGIN_TLS;
}

static enum phase wait_for_client(struct client *client, int64_t limit)
{
    if (!deadline_has_passed(&client->deadline, FOR_THE_REST, limit))
        return PHASE_WAIT;
    exchange_end(client, TRANSACTION_TIMED_OUT);
    return PHASE_CLOSE;
}

enum phase phase_begin_tls(struct client *client)
{
    struct transport *transport = &client->exchange->transport;
    int outcome = transport->methods->flush(transport);

    if (outcome != 0)
        return outcome == IO_AGAIN ? wait_for_client(client, client_timeouts(client)->stall)
                                   : PHASE_CLOSE;
    tls_begin_as_server(client->connection, client->exchange->handover.snapshot->authority,
                        client->grant->target.host, buffer_slice(&client->input));
    buffer_free(&client->input);
    if (client_snapshot(client)->settings->http2.clients)
        tls_offer_http2(client->connection);
    return PHASE_HANDSHAKE;
}

/* One client that does not trust the CA fails again and again, so not every failure is told. */
static void warn_of_failed_handshake(const struct client *client)
{
    static _Atomic int64_t quiet_until;

    if (log_is_due(&quiet_until, WARNING_PAUSE))
        log_warning("cannot inspect the connection from %s to %.*s: %s",
                    address_format(&client->address).text, SLICE_PRINT(client->grant->target.host),
                    connection_error(client->connection));
}

/* The CONNECT lasts until the handshake is done, so that its log line shows a failure. */
enum phase phase_handshake(struct client *client)
{
    int outcome = tls_handshake(client->connection);

    if (outcome == IO_AGAIN)
        return wait_for_client(client, client_timeouts(client)->request);
    if (outcome == IO_FAILED) {
        warn_of_failed_handshake(client);
        if (tls_answered_hello(client->connection))
            transaction_note_refused_ca(client->exchange->transaction);
        return PHASE_CLOSE;
    }
    exchange_end(client, TRANSACTION_DONE);
    return tls_chose_http2(client->connection) ? http2_begin(client) : PHASE_READ_REQUEST;
}
