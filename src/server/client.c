/* The life of a client's connection, and the loop that runs its phases. */
#include "server/exchange.h"

#include "base/counters.h"
#include "server/stream.h"

/* After this many in a row, the others on the worker have a turn. */
#define PHASES_PER_TURN 16

static enum phase (*const phases[])(struct client *client) = {
    [PHASE_PROXY_HEADER] = phase_proxy_header, /* from a load balancer */
    [PHASE_ADMIT] = phase_admit,
    [PHASE_READ_HELLO] = phase_read_hello,
    [PHASE_READ_REQUEST] = phase_read_request,
    [PHASE_RESPOND] = phase_respond,
    [PHASE_TUNNEL] = phase_tunnel,
    [PHASE_BEGIN_TLS] = phase_begin_tls,
    [PHASE_HANDSHAKE] = phase_handshake,
    [PHASE_HTTP2] = phase_http2,
    [PHASE_LINGER] = phase_linger,
    [PHASE_DISCARD] = phase_discard,
};

static void close_client(struct client *client)
{
    struct clients *clients = client->clients;

    if (client->exchange != NULL)
        exchange_end(client, TRANSACTION_BROKEN);
    if (client->session != NULL)
        http2_end(client);
    intercept_end(client);
    if (client->has_quota)
        quota_return(clients->quota, &client->address);
    connection_close(client->connection);
    task_cancel(&client->task);
    deadline_destroy(&client->deadline);
    link_remove(&client->link);
    buffer_free(&client->input);
    free(client->grant);
    free(client);
    counter_add(COUNTER_CLIENT_CONNECTIONS, -1);
    if (list_is_empty(&clients->list))
        clients->emptied(clients);
}

static void run(void *owner)
{
    struct client *client = owner;

    for (int count = 0; count < PHASES_PER_TURN && client->phase != PHASE_CLOSE; count++) {
        enum phase next = phases[client->phase](client);
        if (next == PHASE_WAIT)
            return;
        if (next != client->phase)
            deadline_clear(&client->deadline);
        client->phase = next;
    }
    if (client->phase == PHASE_CLOSE)
        close_client(client);
    else
        task_post(&client->task);
}

static void run_task(struct task *task)
{
    run(CONTAINER_OF(task, struct client, task));
}

void client_accept(void *owner, int socket, const struct endpoint *peer)
{
    const struct door *door = owner;
    struct clients *clients = door->clients;
    struct loop *loop = clients->transactions->fetch.loop;
    struct client *client = allocate_raw(sizeof *client);

    *client = (struct client){.clients = clients,
                              .connection = connection_open(loop, socket),
                              .address = peer->address,
                              .listener = door->kind};
    if (door->kind != LISTENER_PROXY)
        client->arrival = socket_original_endpoint(socket);
    client->phase = network_list_contains(&client_snapshot(client)->settings->access.proxy_protocol,
                                          &peer->address)
                        ? PHASE_PROXY_HEADER
                        : PHASE_ADMIT;
    list_append(&clients->list, &client->link);
    task_init(&client->task, loop_tasks(loop), run_task);
    deadline_init(&client->deadline, loop, &client->task);
    connection_set_handler(client->connection, run, client);
    counter_add(COUNTER_CLIENT_CONNECTIONS, 1);
    run(client);
}

void clients_review(struct clients *clients)
{
    LIST_EACH (link, &clients->list) {
        struct client *client = CONTAINER_OF(link, struct client, link);
        if (client->grant != NULL && !grant_holds(client->grant, client_snapshot(client)))
            client->grant->is_revoked = true;
        if (client->grant != NULL || clients->draining)
            task_post(&client->task);
    }
}

void clients_close_all(struct clients *clients)
{
    LIST_EACH_SAFE (link, &clients->list)
        close_client(CONTAINER_OF(link, struct client, link));
}

void clients_destroy_spares(struct clients *clients)
{
    exchange_destroy_spares(clients);
    stream_destroy_spares(clients);
    buffer_free(&clients->spare_input);
}
