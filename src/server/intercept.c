/* TLS from a client that knows of no proxy. Its ClientHello stands for a CONNECT. */
#include "server/exchange.h"

#include "base/clock.h"
#include "base/hash.h"
#include "net/client_hello.h"

#define READ_SIZE (4 * KIB)
#define HTTPS_PORT 443
/* In some protocols the server speaks first. The listener has already waited for a second. */
#define SILENCE_LIMIT SECOND
#define RELAYED_SLOTS 4096

/*
 * Hashes of the hellos that are being relayed. A tunnel has no Via, so this is how a firewall or a
 * parent that sends Larder's own connections back shows. One may push out another.
 */
static _Atomic uint64_t relayed[RELAYED_SLOTS];

static uint64_t hash_endpoint(struct endpoint endpoint)
{
    return hash_bytes(slice_from(endpoint_format(&endpoint).text), 0);
}

/* What is not TLS has no random, and is known by the port from which Larder has sent it on. */
void intercept_note_tunnel(struct client *client, struct connection *origin)
{
    if (client->listener != LISTENER_HTTPS || client->hello_hash != 0)
        return;
    client->hello_hash = hash_endpoint(socket_local_endpoint(connection_socket(origin)));
    relayed[client->hello_hash % RELAYED_SLOTS] = client->hello_hash;
}

static bool comes_from_a_tunnel(const struct client *client)
{
    struct sockaddr_storage peer = {0};

    if (getpeername(connection_socket(client->connection), (struct sockaddr *)&peer,
                    &(socklen_t){sizeof peer}) != 0)
        return false;

    uint64_t hash = hash_endpoint(endpoint_from_socket((const struct sockaddr *)&peer));
    return relayed[hash % RELAYED_SLOTS] == hash;
}

static bool has_come_back(struct client *client, struct slice random)
{
    uint64_t hash = hash_bytes(random, 0);

    if (random.length == 0)
        return comes_from_a_tunnel(client);
    if (atomic_exchange(&relayed[hash % RELAYED_SLOTS], hash) == hash)
        return true;
    client->hello_hash = hash;
    return false;
}

static void drop_hello(struct client *client)
{
    if (client->hello != NULL)
        client_hello_destroy(client->hello);
    free(client->hello);
    client->hello = NULL;
}

void intercept_end(struct client *client)
{
    uint64_t hash = client->hello_hash;

    if (hash != 0)
        atomic_compare_exchange_strong(&relayed[hash % RELAYED_SLOTS], &hash, 0);
    drop_hello(client);
}

static bool is_redirected(const struct client *client)
{
    struct endpoint local = socket_local_endpoint(connection_socket(client->connection));

    return !endpoint_equals(&local, &client->arrival);
}

/* A client that DNS has sent here meant port 443, whichever port it has been mapped to. */
static void write_connect(struct buffer *head, const struct client *client, struct slice name)
{
    name.length -= slice_ends_with(name, SLICE("."));
    buffer_append(head, SLICE("CONNECT "));
    if (http_is_host_name(name))
        buffer_printf(head, "%.*s:%d", SLICE_PRINT(name),
                      is_redirected(client) ? client->arrival.port : HTTPS_PORT);
    else
        buffer_append(head, slice_from(endpoint_format(&client->arrival).text));
    buffer_append(head, SLICE(" HTTP/1.1\r\n"));
}

/* The input stays, for the tunnel or for the handshake. */
static enum phase connect_by_hello(struct client *client)
{
    struct buffer head = {0};

    write_connect(&head, client, client->hello->server_name);
    if (has_come_back(client, client->hello->random))
        buffer_printf(&head, "Via: 1.1 %.*s\r\n",
                      SLICE_PRINT(client->clients->transactions->fetch.pseudonym));
    buffer_append(&head, SLICE("\r\n"));
    exchange_begin(client, buffer_slice(&head));
    buffer_free(&head);
    drop_hello(client);
    return PHASE_RESPOND;
}

enum phase phase_read_hello(struct client *client)
{
    if (client->hello == NULL)
        client->hello = allocate(sizeof *client->hello);
    if (client_hello_read(client->hello, buffer_slice(&client->input)))
        return connect_by_hello(client);

    ssize_t count = connection_read_into(client->connection, &client->input, READ_SIZE);
    if (count != IO_AGAIN)
        return count > 0 ? PHASE_READ_HELLO : PHASE_CLOSE;
    if (buffer_length(&client->input) > 0)
        return client_wait(client, FOR_THE_REST, client_timeouts(client)->request);
    /* Only a name can tell where such a client wants to go. */
    if (!is_redirected(client))
        return client->clients->draining
                   ? PHASE_CLOSE
                   : client_wait(client, FOR_FIRST_BYTE, client_timeouts(client)->request);
    return deadline_has_passed(&client->deadline, FOR_FIRST_BYTE, SILENCE_LIMIT)
               ? connect_by_hello(client)
               : PHASE_WAIT;
}
