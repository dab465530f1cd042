#include "net/dns.h"

#include "base/buffer.h"
#include "base/clock.h"
#include "net/dns_message.h"

#include <errno.h>
#include <netinet/in.h>
#include <unistd.h>

#define FAILURE_LIMIT 2 /* for each question and server */
#define DOUBLING_LIMIT 2
#define READ_SIZE 4096
#define IPV6_GRACE (2 * SECOND)

enum {
    IPV6,
    IPV4,
    FAMILY_COUNT
};

struct question {
    struct dns_query *query;
    struct dns_request request;
    bool open, tcp;
    size_t turns;  /* how often it has moved on to the next server */
    size_t server; /* the one that was asked last */
    uint8_t failures[DNS_SERVER_LIMIT];
    struct timer next_turn;
};

/* A socket to one server. It stays open while others are asked, since a late reply is as good. */
struct channel {
    struct link link;
    struct dns_query *query;
    size_t server;
    bool tcp, connecting;
    struct event event;
    struct buffer input;
};

struct dns_query {
    struct dns_order order;
    struct question questions[FAMILY_COUNT];
    struct list channels;
    struct timer ipv6_grace;
    bool out_of_sockets;
};

static void settle(struct question *question)
{
    struct dns_query *query = question->query;

    question->open = false;
    timer_pause(&question->next_turn);
    query->order.answer->complete = !query->questions[IPV6].open && !query->questions[IPV4].open;
    task_post(query->order.progress);
}

static void note_failure(struct question *question, size_t server)
{
    if (question->failures[server] < FAILURE_LIMIT)
        question->failures[server]++;
    if (question->server == server)
        timer_start(&question->next_turn, 0);
}

static void close_channel(struct channel *channel)
{
    event_del(&channel->event);
    close(event_get_fd(&channel->event));
    buffer_free(&channel->input);
    link_remove(&channel->link);
    free(channel);
}

static void fail_channel(struct channel *channel)
{
    for (size_t family = 0; family < FAMILY_COUNT; family++) {
        struct question *question = &channel->query->questions[family];
        if (question->open && question->tcp == channel->tcp)
            note_failure(question, channel->server);
    }
    close_channel(channel);
}

static bool send_question(const struct channel *channel, const struct question *question)
{
    struct slice bytes = dns_request_bytes(&question->request, channel->tcp);

    return send(event_get_fd(&channel->event), bytes.data, bytes.length, MSG_NOSIGNAL) ==
           (ssize_t)bytes.length;
}

static void take_reply(const struct channel *channel, struct question *question, struct slice reply)
{
    struct dns_query *query = channel->query;
    enum dns_verdict verdict = dns_reply_read(&question->request, reply, query->order.answer);

    if (verdict == REPLY_ADDRESSES || verdict == REPLY_NO_ADDRESS) {
        settle(question);
    } else if (verdict == REPLY_TRUNCATED && !question->tcp) {
        question->tcp = true;
        question->turns = channel->server;
        timer_start(&question->next_turn, 0);
    } else if (verdict == REPLY_FAILURE || (verdict == REPLY_TRUNCATED && channel->tcp)) {
        note_failure(question, channel->server);
    }
    /* Some servers never reply about IPv6, which must not hold up the rest of a search list. */
    if (verdict == REPLY_NO_ADDRESS && !question->request.ipv6)
        timer_start(&query->ipv6_grace, IPV6_GRACE);
}

/* Takes the next whole message from the input. */
static bool next_message(struct channel *channel, struct slice *message)
{
    struct slice input = buffer_slice(&channel->input);
    size_t start = channel->tcp ? DNS_LENGTH_SIZE : 0;

    if (input.length <= start)
        return false;

    const uint8_t *bytes = (const uint8_t *)input.data;
    size_t length = channel->tcp ? (size_t)bytes[0] << 8 | bytes[1] : input.length;
    if (input.length < start + length)
        return false;
    *message = (struct slice){input.data + start, length};
    buffer_consume(&channel->input, start + length);
    return true;
}

static void on_readable(int socket, short events, void *argument)
{
    struct channel *channel = argument;
    ssize_t count = recv(socket, buffer_reserve(&channel->input, READ_SIZE), READ_SIZE, 0);

    (void)events;
    if (count < 0 ? errno != EAGAIN : count == 0 && channel->tcp) {
        fail_channel(channel);
        return;
    }
    buffer_commit(&channel->input, (size_t)MAX(count, 0));
    for (struct slice message; next_message(channel, &message);) {
        for (size_t family = 0; family < FAMILY_COUNT; family++) {
            struct question *question = &channel->query->questions[family];
            if (question->open)
                take_reply(channel, question, message);
        }
    }
}

static void watch(struct channel *channel, int socket, short events, event_callback_fn callback)
{
    event_assign(&channel->event, loop_base(channel->query->order.loop), socket, events, callback,
                 channel);
    event_add(&channel->event, NULL);
}

static void on_connected(int socket, short events, void *argument)
{
    struct channel *channel = argument;

    (void)events;
    channel->connecting = false;
    watch(channel, socket, EV_READ | EV_PERSIST, on_readable);
    for (size_t family = 0; family < FAMILY_COUNT; family++) {
        struct question *question = &channel->query->questions[family];
        if (question->open && question->tcp && !send_question(channel, question)) {
            fail_channel(channel);
            return;
        }
    }
}

/* The kernel gives each socket a random port. Returns -1 on failure. */
static int connect_to_server(struct dns_query *query, const struct dns_server *server, bool tcp)
{
    struct sockaddr_storage target;
    socklen_t length = endpoint_to_socket(&server->endpoint, &target);
    int type = (tcp ? SOCK_STREAM : SOCK_DGRAM) | SOCK_NONBLOCK | SOCK_CLOEXEC;
    int descriptor = socket(target.ss_family, type, 0);

    if (descriptor < 0 && (errno == EMFILE || errno == ENFILE)) {
        loop_reclaim_descriptors(query->order.loop);
        descriptor = socket(target.ss_family, type, 0);
        query->out_of_sockets = descriptor < 0;
    }
    if (descriptor < 0)
        return -1;
    if (target.ss_family == AF_INET6)
        ((struct sockaddr_in6 *)&target)->sin6_scope_id = server->zone;
    if (connect(descriptor, (struct sockaddr *)&target, length) == 0 || errno == EINPROGRESS)
        return descriptor;
    close(descriptor);
    return -1;
}

/* Returns NULL on failure. */
static struct channel *find_or_open_channel(struct dns_query *query, size_t server, bool tcp)
{
    LIST_EACH (link, &query->channels) {
        struct channel *channel = CONTAINER_OF(link, struct channel, link);
        if (channel->server == server && channel->tcp == tcp)
            return channel;
    }

    int socket = connect_to_server(query, &query->order.servers.items[server], tcp);
    if (socket < 0)
        return NULL;

    struct channel *channel = allocate(sizeof *channel);
    *channel = (struct channel){.query = query, .server = server, .tcp = tcp, .connecting = tcp};
    list_append(&query->channels, &channel->link);
    if (tcp)
        watch(channel, socket, EV_WRITE, on_connected);
    else
        watch(channel, socket, EV_READ | EV_PERSIST, on_readable);
    return channel;
}

/* Returns false if every server has failed too often. */
static bool choose_server(struct question *question)
{
    size_t count = question->query->order.servers.count;

    for (size_t skipped = 0; skipped < count; skipped++) {
        question->server = question->turns++ % count;
        if (question->failures[question->server] < FAILURE_LIMIT)
            return true;
    }
    return false;
}

static void ask_next_server(struct timer *timer)
{
    struct question *question = CONTAINER_OF(timer, struct question, next_turn);
    struct dns_query *query = question->query;
    size_t round = question->turns / query->order.servers.count;

    if (!choose_server(question)) {
        query->order.answer->status = query->out_of_sockets ? DNS_OVERLOADED : DNS_REFUSED;
        settle(question);
        return;
    }
    timer_start(timer, query->order.first_wait << MIN(round, DOUBLING_LIMIT));

    struct channel *channel = find_or_open_channel(query, question->server, question->tcp);
    if (channel == NULL)
        note_failure(question, question->server);
    else if (!channel->connecting && !send_question(channel, question))
        fail_channel(channel);
}

static void on_ipv6_grace_over(struct timer *timer)
{
    settle(&CONTAINER_OF(timer, struct dns_query, ipv6_grace)->questions[IPV6]);
}

struct dns_query *dns_query_start(const struct dns_order *order)
{
    struct dns_query *query = allocate(sizeof *query);

    ENSURE(order->servers.count > 0);
    query->order = *order;
    list_init(&query->channels);
    timer_init(&query->ipv6_grace, order->loop, on_ipv6_grace_over);
    for (size_t family = 0; family < FAMILY_COUNT; family++) {
        struct question *question = &query->questions[family];
        question->query = query;
        question->request = dns_request_make(&order->answer->name, family == IPV6);
        question->open = true;
        question->tcp = order->servers.tcp_only;
        timer_init(&question->next_turn, order->loop, ask_next_server);
    }
    for (size_t family = 0; family < FAMILY_COUNT; family++) {
        struct question *question = &query->questions[family];
        if (question->request.length > 0)
            ask_next_server(&question->next_turn);
        else
            settle(question);
    }
    return query;
}

void dns_query_end(struct dns_query *query)
{
    if (query == NULL)
        return;
    LIST_EACH_SAFE (link, &query->channels)
        close_channel(CONTAINER_OF(link, struct channel, link));
    for (size_t family = 0; family < FAMILY_COUNT; family++)
        timer_destroy(&query->questions[family].next_turn);
    timer_destroy(&query->ipv6_grace);
    free(query);
}
