/* The inside of a client's connection, for the files of this folder only. */
#pragma once

#include "server/client.h"

/* Each phase is one function, which returns the next phase, or itself to run again. */
enum phase {
    PHASE_WAIT, /* not a phase: the same one runs again when the connection is woken */
    PHASE_PROXY_HEADER,
    PHASE_ADMIT,
    PHASE_READ_HELLO,
    PHASE_READ_REQUEST,
    PHASE_RESPOND,
    PHASE_TUNNEL,
    PHASE_BEGIN_TLS,
    PHASE_HANDSHAKE,
    PHASE_HTTP2,
    PHASE_LINGER,
    PHASE_DISCARD,
    PHASE_CLOSE,
};

/* While a connection is idle, this and its socket are all that it costs. */
struct client {
    struct link link;
    struct clients *clients;
    struct connection *connection;
    struct address address;
    enum listener_kind listener;
    struct endpoint arrival; /* as in struct requester */
    enum phase phase;
    struct task task;
    struct deadline deadline;
    struct grant *grant; /* of its tunnel, or of the CONNECT that its requests come through */
    struct logins logins;
    bool has_quota;

    struct buffer input;
    size_t scanned;
    bool has_been_served;
    bool skipped_line;         /* before the request that is being read */
    struct exchange *exchange; /* NULL between requests */

    struct client_session *session; /* NULL unless it speaks HTTP/2 */

    struct client_hello *hello; /* intercept.c; NULL unless it is being read */
    uint64_t hello_hash;
};

/* Reasons to wait, of which each has its own time limit. */
enum {
    FOR_FIRST_BYTE = 1,
    FOR_THE_REST,
    FOR_SILENCE,
};

static inline const struct snapshot *client_snapshot(const struct client *client)
{
    return client->clients->transactions->fetch.lease->snapshot;
}

static inline const struct timeout_settings *client_timeouts(const struct client *client)
{
    return &client_snapshot(client)->settings->timeouts;
}

/* Once its host is no longer inspected, a client is to come back for a tunnel. */
static inline bool client_is_in_the_right_place(const struct client *client)
{
    const struct grant *grant = client->grant;

    return grant == NULL ||
           snapshot_inspects(client_snapshot(client), &grant->client.address, &grant->target);
}

/* Whether a response may say that the connection stays open. */
static inline bool client_takes_more_requests(const struct client *client)
{
    return !client->clients->draining && client_is_in_the_right_place(client);
}

static inline bool clients_are_hurried(const struct clients *clients)
{
    return clients->draining && !clients->awaits_last_requests;
}

static inline bool client_may_stay_idle(const struct client *client)
{
    return !clients_are_hurried(client->clients) && client_is_in_the_right_place(client);
}

/* Waits for at most `limit`, and then closes. */
static inline enum phase client_wait(struct client *client, int reason, int64_t limit)
{
    return deadline_has_passed(&client->deadline, reason, limit) ? PHASE_CLOSE : PHASE_WAIT;
}

/* http1.c */
enum phase phase_proxy_header(struct client *client);
enum phase phase_admit(struct client *client);
enum phase phase_read_request(struct client *client);
enum phase phase_respond(struct client *client);
enum phase phase_linger(struct client *client);
enum phase phase_discard(struct client *client);

/* intercept.c */
enum phase phase_read_hello(struct client *client);
void intercept_note_tunnel(struct client *client, struct connection *origin);
void intercept_end(struct client *client);

/* http2.c */
enum phase http2_begin(struct client *client);
enum phase phase_http2(struct client *client);
void http2_end(struct client *client);

/* handover.c. The first two take over from a transaction, and return the next phase. */
enum phase handover_to_tunnel(struct client *client);
enum phase handover_to_tls(struct client *client);
enum phase phase_tunnel(struct client *client);
enum phase phase_begin_tls(struct client *client);
enum phase phase_handshake(struct client *client);
