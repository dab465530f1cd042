#include "net/dns.h"

#include "base/clock.h"

#include <sys/select.h> /* ares.h needs it first */

#include <ares.h>
#include <arpa/nameser.h>
#include <netinet/in.h>

#define ROUNDS 3
#define FIRST_WAITS_IN_ALL 7 /* c-ares doubles its wait in each round: 1 + 2 + 4 */
#define LONGEST_FIRST_WAIT SECOND

struct dns_client {
    struct loop *loop;
    ares_channel channel;
    struct list sockets;
    struct timer timer;
    int64_t first_wait;
};

struct dns_socket {
    struct link link;
    struct event event;
};

/* ares_timeout() looks at every open question, so it is asked only when the timer has fired. */
static void on_timer(struct timer *timer)
{
    struct dns_client *client = CONTAINER_OF(timer, struct dns_client, timer);
    struct timeval wait;

    ares_process_fd(client->channel, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
    if (ares_timeout(client->channel, NULL, &wait) != NULL)
        timer_start(timer, MIN(MAX(wait.tv_sec * SECOND + wait.tv_usec, 5 * MILLISECOND),
                               client->first_wait));
}

static void on_socket(int socket, short events, void *argument)
{
    struct dns_client *client = argument;

    ares_process_fd(client->channel, events & EV_READ ? socket : ARES_SOCKET_BAD,
                    events & EV_WRITE ? socket : ARES_SOCKET_BAD);
}

static void forget_socket(struct dns_client *client, int socket)
{
    LIST_EACH (link, &client->sockets) {
        struct dns_socket *known = CONTAINER_OF(link, struct dns_socket, link);
        if (event_get_fd(&known->event) == socket) {
            event_del(&known->event);
            link_remove(link);
            free(known);
            return;
        }
    }
}

static void watch_socket(void *argument, ares_socket_t socket, int readable, int writable)
{
    struct dns_client *client = argument;

    forget_socket(client, socket);
    if (!readable && !writable)
        return;

    struct dns_socket *watched = allocate(sizeof *watched);
    short events = (short)(EV_PERSIST | (readable ? EV_READ : 0) | (writable ? EV_WRITE : 0));
    event_assign(&watched->event, loop_base(client->loop), socket, events, on_socket, client);
    event_add(&watched->event, NULL);
    list_append(&client->sockets, &watched->link);
}

static int set_servers(ares_channel channel, const struct endpoint *servers, size_t count)
{
    struct ares_addr_port_node nodes[DNS_SERVER_LIMIT] = {0};

    for (size_t index = 0; index < count; index++) {
        const struct address *address = &servers[index].address;
        struct ares_addr_port_node *node = &nodes[index];
        size_t size = address_is_ipv4(address) ? sizeof node->addr.addr4 : sizeof node->addr.addr6;

        node->next = index + 1 < count ? node + 1 : NULL;
        node->family = address_is_ipv4(address) ? AF_INET : AF_INET6;
        node->udp_port = node->tcp_port = servers[index].port;
        memcpy(&node->addr, address->bytes + sizeof address->bytes - size, size);
    }
    return ares_set_servers_ports(channel, nodes);
}

static int open_channel(struct dns_client *client)
{
    struct ares_options options = {
        .flags = ARES_FLAG_NOSEARCH | ARES_FLAG_NOALIASES,
        .timeout = (int)(client->first_wait / MILLISECOND),
        .tries = ROUNDS,
        .lookups = "b",
        .resolvconf_path = "/dev/null",
        .sock_state_cb = watch_socket,
        .sock_state_cb_data = client,
    };

    return ares_init_options(&client->channel, &options,
                             ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES |
                                 ARES_OPT_LOOKUPS | ARES_OPT_RESOLVCONF | ARES_OPT_SOCK_STATE_CB);
}

struct dns_client *dns_client_create(struct loop *loop, const struct endpoint *servers,
                                     size_t count, int64_t timeout)
{
    if (count == 0)
        return NULL;
    count = MIN(count, DNS_SERVER_LIMIT);

    struct dns_client *client = allocate(sizeof *client);
    int64_t share = timeout / (int64_t)(FIRST_WAITS_IN_ALL * count);
    client->loop = loop;
    client->first_wait = MIN(share + MILLISECOND, LONGEST_FIRST_WAIT);
    list_init(&client->sockets);
    timer_init(&client->timer, loop, on_timer);

    int status = open_channel(client);
    if (status == ARES_SUCCESS)
        status = set_servers(client->channel, servers, count);
    if (status != ARES_SUCCESS) {
        log_error("cannot set up name resolution: %s", ares_strerror(status));
        dns_client_destroy(client);
        return NULL;
    }
    return client;
}

void dns_client_destroy(struct dns_client *client)
{
    if (client == NULL)
        return;
    if (client->channel != NULL)
        ares_destroy(client->channel);
    timer_destroy(&client->timer);
    free(client);
}

static void add_record(struct dns_reply *reply, const void *bytes, size_t size, int seconds)
{
    struct address *address = &reply->addresses[reply->count++];

    *address = (struct address){.bytes[10] = 0xff, .bytes[11] = 0xff};
    memcpy(address->bytes + sizeof address->bytes - size, bytes, size);
    reply->lifetime = MIN(reply->lifetime, MAX(seconds, 0) * SECOND);
}

static int parse_records(struct dns_reply *reply, bool ipv6, const uint8_t *packet, int length)
{
    struct ares_addrttl four[DNS_ADDRESS_LIMIT];
    struct ares_addr6ttl six[DNS_ADDRESS_LIMIT];
    int count = DNS_ADDRESS_LIMIT;
    int status = ipv6 ? ares_parse_aaaa_reply(packet, length, NULL, six, &count)
                      : ares_parse_a_reply(packet, length, NULL, four, &count);

    for (int index = 0; status == ARES_SUCCESS && index < count; index++) {
        if (ipv6)
            add_record(reply, &six[index].ip6addr, sizeof six->ip6addr, six[index].ttl);
        else
            add_record(reply, &four[index].ipaddr, sizeof four->ipaddr, four[index].ttl);
    }
    return status == ARES_SUCCESS && count == 0 ? ARES_ENODATA : status;
}

static enum dns_status translate(int status)
{
    switch (status) {
    case ARES_SUCCESS:
        return DNS_FOUND;
    case ARES_ENODATA:
    case ARES_ENOTFOUND:
    case ARES_EBADNAME:
        return DNS_NOT_FOUND;
    case ARES_ETIMEOUT:
        return DNS_TIMED_OUT;
    default:
        return DNS_REFUSED;
    }
}

static void on_reply(void *argument, int status, int timeouts, unsigned char *packet, int length)
{
    struct dns_question *question = argument;
    struct dns_reply reply = {.lifetime = INT64_MAX};

    (void)timeouts;
    if (status == ARES_EDESTRUCTION)
        return;
    if (status == ARES_SUCCESS)
        status = parse_records(&reply, question->ipv6, packet, length);
    reply.status = translate(status);
    question->replied(question->owner, &reply);
}

void dns_ask(struct dns_client *client, const char *name, struct dns_question *question)
{
    ares_query(client->channel, name, ns_c_in, question->ipv6 ? ns_t_aaaa : ns_t_a, on_reply,
               question);
    if (client->timer.deadline == 0)
        timer_start(&client->timer, client->first_wait);
}
