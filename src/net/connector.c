#include "net/connector.h"

#include "base/clock.h"

#include <errno.h>

#define HEAD_START (250 * MILLISECOND)

struct attempt {
    struct connector *connector;
    struct address address;
    struct connection *connection; /* while it is under way */
    bool begun;
};

struct connector {
    struct connector_order order;
    struct name_lookup lookup;
    size_t addresses_judged;
    struct attempt attempts[ANSWER_LIMIT];
    size_t attempt_count, under_way;
    const struct attempt *latest;
    struct timer head_start, deadline;
    int error; /* the most telling one so far */
};

const char *connect_describe_failure(const struct connect_result *result)
{
    static const char *const phrases[] = {
        [DNS_NOT_FOUND] = "name not found",
        [DNS_REFUSED] = "name server not answering, or reporting an error",
        [DNS_TIMED_OUT] = "name server not answering, timed out",
        [DNS_NO_SERVERS] = "the resolver file could not be read, and dns.servers is not set",
        [DNS_OVERLOADED] = "too many names are being looked up",
    };

    return result->error == ENOENT ? phrases[result->lookup]
                                   : connection_describe_errno(result->error);
}

bool connect_timed_out(const struct connect_result *result)
{
    return result->error == ETIMEDOUT ||
           (result->error == ENOENT && result->lookup == DNS_TIMED_OUT);
}

void connector_cancel(struct connector *connector)
{
    for (size_t index = 0; index < connector->attempt_count; index++)
        connection_close(connector->attempts[index].connection);
    name_lookup_end(&connector->lookup);
    timer_destroy(&connector->head_start);
    timer_destroy(&connector->deadline);
    free(connector);
}

static void finish(struct connector *connector, struct connect_result result)
{
    struct connector_order order = connector->order;

    connector_cancel(connector);
    order.done(order.owner, &result);
}

/* That this machine lacks one family says less than anything that the other family met with. */
static void note_error(struct connector *connector, int error)
{
    if (connector->error == 0 ||
        (error != ENETUNREACH && error != EAFNOSUPPORT && error != EADDRNOTAVAIL))
        connector->error = error;
}

/* The families take turns. */
static struct attempt *choose_attempt(struct connector *connector)
{
    struct attempt *first = NULL;

    for (size_t index = 0; index < connector->attempt_count; index++) {
        struct attempt *attempt = &connector->attempts[index];
        if (attempt->begun)
            continue;
        if (connector->latest == NULL ||
            address_is_ipv4(&attempt->address) != address_is_ipv4(&connector->latest->address))
            return attempt;
        if (first == NULL)
            first = attempt;
    }
    return first;
}

static void on_connected(void *owner);

static bool begin_attempt(struct connector *connector, struct attempt *attempt)
{
    struct loop *loop = connector->order.loop;
    struct endpoint endpoint = {attempt->address, connector->order.port};

    if (connector->latest == NULL)
        timer_start(&connector->deadline, connector->order.connect_timeout);
    connector->latest = attempt;
    attempt->begun = true;
    attempt->connection = connection_dial(loop, &endpoint);
    if (attempt->connection == NULL && (errno == EMFILE || errno == ENFILE)) {
        loop_reclaim_descriptors(loop);
        attempt->connection = connection_dial(loop, &endpoint);
    }
    if (attempt->connection == NULL) {
        note_error(connector, errno);
        return false;
    }
    connection_set_handler(attempt->connection, on_connected, attempt);
    connector->under_way++;
    return true;
}

/* Begins one more attempt, or gives up if there is nothing left to wait for. */
static void advance(struct connector *connector)
{
    const struct name_answer *answer = &connector->lookup.answer;

    timer_pause(&connector->head_start);
    for (struct attempt *attempt; (attempt = choose_attempt(connector)) != NULL;) {
        if (begin_attempt(connector, attempt)) {
            timer_start(&connector->head_start, HEAD_START);
            return;
        }
    }
    if (connector->under_way > 0 || !answer->complete ||
        connector->addresses_judged < answer->count)
        return;
    finish(connector,
           (struct connect_result){.error = answer->count == 0 ? ENOENT : connector->error,
                                   .lookup = answer->status});
}

static void on_connected(void *owner)
{
    struct attempt *attempt = owner;
    struct connector *connector = attempt->connector;
    struct connection *connection = attempt->connection;
    int error = connection_dial_error(connection);

    attempt->connection = NULL;
    connector->under_way--;
    if (error == 0) {
        connection_set_handler(connection, NULL, NULL);
        finish(connector, (struct connect_result){.connection = connection,
                                                  .peer = attempt->address,
                                                  .name = connector->lookup.answer.name});
        return;
    }
    connection_close(connection);
    note_error(connector, error);
    advance(connector);
}

/* The kernel takes 0.0.0.0 and :: to mean loopback, so that is what must be judged. */
static struct address real_target(struct address address)
{
    static const uint8_t zeros[4];

    if (!address_is_known(&address)) {
        address.bytes[15] = 1;
    } else if (address_is_ipv4(&address) && memcmp(address.bytes + 12, zeros, sizeof zeros) == 0) {
        address.bytes[12] = 127;
        address.bytes[15] = 1;
    }
    return address;
}

static void on_answer(struct task *task)
{
    struct connector *connector = CONTAINER_OF(task, struct connector, lookup.task);
    const struct connector_order *order = &connector->order;
    const struct name_answer *answer = &connector->lookup.answer;
    struct slice name = slice_from(answer->name.text);

    while (connector->addresses_judged < answer->count) {
        struct address address = real_target(answer->addresses[connector->addresses_judged++]);
        if (order->allows == NULL || order->allows(order->owner, name, &address))
            connector->attempts[connector->attempt_count++] =
                (struct attempt){.connector = connector, .address = address};
    }
    if (connector->head_start.deadline == 0)
        advance(connector);
}

static void on_head_start_over(struct timer *timer)
{
    advance(CONTAINER_OF(timer, struct connector, head_start));
}

static void on_deadline(struct timer *timer)
{
    struct connector *connector = CONTAINER_OF(timer, struct connector, deadline);
    int error = connector->under_way > 0 ? ETIMEDOUT : connector->error;

    if (connector->addresses_judged == 0)
        error = ENOENT;
    finish(connector, (struct connect_result){.error = error, .lookup = DNS_TIMED_OUT});
}

struct connector *connector_start(const struct connector_order *order)
{
    struct connector *connector = allocate(sizeof *connector);

    connector->order = *order;
    timer_init(&connector->head_start, order->loop, on_head_start_over);
    timer_init(&connector->deadline, order->loop, on_deadline);
    timer_start(&connector->deadline, order->lookup_timeout);
    task_init(&connector->lookup.task, loop_tasks(order->loop), on_answer);
    name_lookup_start(&connector->lookup, order->resolver, order->host);
    return connector;
}
