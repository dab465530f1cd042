#include "upstream/dial.h"

#include "base/clock.h"
#include "base/counters.h"
#include "net/connector.h"
#include "upstream/dialer.h"
#include "upstream/parent_talk.h"

#include <errno.h>

/* The steps are: connect, ask the parent for a tunnel, shake hands. Not every dial needs all. */
struct dial {
    struct dialer *dialer;
    struct dial_order order;
    struct parent_walk walk;
    const struct parent *parent; /* NULL: direct */
    struct connector *connector;
    struct parent_talk talk;
    int64_t asked_at; /* when the CONNECT to a parent began, until that has answered */
    struct hop hop;
    struct timer timer;
    struct task refusal; /* reports a problem that dial_start() already knew */
    struct problem problem;
    dial_done *done;
    void *owner;
};

static void abandon_connection(struct dial *dial)
{
    if (dial->asked_at != 0)
        dial_note_silence(dial->dialer, &dial->order, &dial->hop, dial->asked_at);
    dial->asked_at = 0;
    connection_close(dial->hop.connection);
    dial->hop.connection = NULL;
    parent_talk_end(&dial->talk);
    timer_pause(&dial->timer);
}

void dial_cancel(struct dial *dial)
{
    if (dial->connector != NULL)
        connector_cancel(dial->connector);
    abandon_connection(dial);
    timer_destroy(&dial->timer);
    task_cancel(&dial->refusal);
    free(dial);
}

static void finish(struct dial *dial, const struct hop *hop, const struct problem *problem)
{
    dial_done *done = dial->done;
    void *owner = dial->owner;

    dial_cancel(dial);
    done(owner, hop, problem);
}

static void succeed(struct dial *dial)
{
    struct hop hop = dial->hop;

    dial->hop.connection = NULL;
    connection_set_handler(hop.connection, NULL, NULL);
    counter_add(COUNTER_ORIGIN_CONNECTIONS, 1);
    finish(dial, &hop, NULL);
}

static void report_problem(struct dial *dial)
{
    struct problem problem = dial->problem;

    finish(dial, NULL, &problem);
}

static void on_refusal(struct task *task)
{
    report_problem(CONTAINER_OF(task, struct dial, refusal));
}

static void connect_to_next_hop(struct dial *dial);

/* The origin or parent cannot be reached. Another parent may stand in, but no direct route. */
static void fail_over(struct dial *dial, int status, const char *cause)
{
    const struct destination *destination = &dial->order.destination;

    if (dial->parent == NULL)
        problem_set(&dial->problem, PROBLEM_UNREACHABLE, status, "Cannot reach %.*s port %d: %s.",
                    SLICE_PRINT(destination->host), destination->port, cause);
    else
        problem_set(&dial->problem, PROBLEM_UNREACHABLE, status,
                    "Cannot reach the parent proxy %s port %d: %s.", dial->parent->host,
                    dial->parent->port, cause);
    abandon_connection(dial);
    dial->parent = parent_next(&dial->walk);
    if (dial->parent != NULL)
        connect_to_next_hop(dial);
    else
        report_problem(dial);
}

static void shake_hands(void *owner)
{
    struct dial *dial = owner;
    int result = tls_handshake(dial->hop.connection);

    if (result == 0) {
        succeed(dial);
    } else if (result == IO_FAILED) {
        /* A stale copy must not hide that someone may be posing as the origin. */
        problem_set(&dial->problem,
                    tls_refused_certificate(dial->hop.connection) ? PROBLEM_BAD_RESPONSE
                                                                  : PROBLEM_UNREACHABLE,
                    502, "No secure connection to %.*s could be made: %s.",
                    SLICE_PRINT(dial->order.destination.host),
                    connection_error(dial->hop.connection));
        report_problem(dial);
    }
}

static void secure_if_asked(struct dial *dial)
{
    const struct dial_order *order = &dial->order;

    if (!order->secure) {
        succeed(dial);
        return;
    }
    timer_start(&dial->timer, order->snapshot->settings->timeouts.request);
    tls_begin_as_client(dial->hop.connection, order->snapshot->trust, order->destination.host,
                        order->destination.port);
    if (order->offers_http2)
        tls_offer_http2(dial->hop.connection);
    connection_set_handler(dial->hop.connection, shake_hands, dial);
    shake_hands(dial);
}

static void talk_to_parent(void *owner)
{
    struct dial *dial = owner;
    int result = parent_talk_continue(&dial->talk, dial->hop.connection, &dial->problem);

    if (result == IO_AGAIN)
        return;
    dial->asked_at = 0;
    if (!dial->talk.is_answered) {
        parent_note_down(&dial->walk, dial->parent, dial->talk.cause);
        fail_over(dial, 502, dial->talk.cause);
        return;
    }
    parent_note_up(&dial->walk, dial->parent);
    if (result == 0)
        secure_if_asked(dial);
    else
        report_problem(dial);
}

static void on_timeout(struct timer *timer)
{
    struct dial *dial = CONTAINER_OF(timer, struct dial, timer);

    if (!connection_is_secure(dial->hop.connection)) {
        fail_over(dial, 504, "timed out waiting for its answer to CONNECT");
        return;
    }
    problem_set(&dial->problem, PROBLEM_UNREACHABLE, 504, "The TLS handshake with %.*s timed out.",
                SLICE_PRINT(dial->order.destination.host));
    report_problem(dial);
}

static void on_connection_failed(struct dial *dial, const struct connect_result *result)
{
    const char *cause = connect_describe_failure(result);
    bool our_fault = result->error == EMFILE || result->error == ENFILE;

    if (dial->parent != NULL && !our_fault)
        parent_note_down(&dial->walk, dial->parent, cause);
    fail_over(dial, connect_timed_out(result) ? 504 : 502, cause);
}

static bool is_other_name(const struct dial_order *order, struct slice name)
{
    return !slice_equals_caseless(name, order->destination.host) &&
           acl_judges_names(&order->snapshot->acl);
}

static void on_connection(void *owner, const struct connect_result *result)
{
    struct dial *dial = owner;
    const struct timeout_settings *timeouts = &dial->order.snapshot->settings->timeouts;

    dial->connector = NULL;
    dial->hop = hop_through(dial->parent, &dial->order);
    dial->hop.connection = result->connection;
    dial->hop.peer = result->peer;
    dial->hop.has_other_name = dial->parent == NULL && result->connection != NULL &&
                               is_other_name(&dial->order, slice_from(result->name.text));
    if (result->error != 0) {
        on_connection_failed(dial, result);
    } else if (result->connection == NULL) {
        report_problem(dial); /* the ACL's */
    } else if (dial->parent == NULL) {
        secure_if_asked(dial);
    } else if (dial->hop.relay != NULL) {
        succeed(dial); /* dial_note_relay() follows */
    } else {
        dial->asked_at = clock_steady();
        timer_start(&dial->timer, timeouts->dns + timeouts->connect);
        parent_talk_begin(&dial->talk, dial->parent, &dial->order.destination, dial->order.via);
        connection_set_handler(result->connection, talk_to_parent, dial);
        talk_to_parent(dial);
    }
}

static bool allows_address(void *owner, struct slice name, const struct address *address)
{
    struct dial *dial = owner;
    struct dial_order renamed = dial->order;

    if (dialer_finds_loop(dial->dialer, &dial->order, address, &dial->problem))
        return false;
    renamed.destination.host = name;
    return dial_is_allowed(&dial->order, address, &dial->problem) &&
           (!is_other_name(&dial->order, name) ||
            dial_is_allowed(&renamed, address, &dial->problem));
}

static void connect_to_next_hop(struct dial *dial)
{
    const struct parent *parent = dial->parent;
    const struct timeout_settings *timeouts = &dial->order.snapshot->settings->timeouts;
    const struct destination *destination = &dial->order.destination;
    struct slice host = {destination->host.data,
                         destination->host.length + destination->is_absolute};

    if (parent != NULL)
        parent_note_trying(&dial->walk, parent);
    dial->connector = connector_start(&(struct connector_order){
        .loop = dial->dialer->loop,
        .resolver = dial->dialer->resolver,
        .host = parent != NULL ? slice_from(parent->host) : host,
        .port = parent != NULL ? parent->port : destination->port,
        .lookup_timeout = timeouts->dns,
        .connect_timeout = timeouts->connect,
        .allows = parent != NULL ? NULL : allows_address,
        .done = on_connection,
        .owner = dial,
    });
}

struct dial *dial_start(struct dialer *dialer, const struct dial_order *order, dial_done *done,
                        void *owner)
{
    struct dial *dial = allocate(sizeof *dial);

    dial->dialer = dialer;
    dial->order = *order;
    dial->done = done;
    dial->owner = owner;
    dial->walk = dialer_begin_walk(dialer, order);
    dial->parent = parent_next(&dial->walk);
    timer_init(&dial->timer, dialer->loop, on_timeout);
    task_init(&dial->refusal, loop_tasks(dialer->loop), on_refusal);
    if (dial->parent != NULL && !dial_is_allowed(order, NULL, &dial->problem))
        task_post(&dial->refusal);
    else
        connect_to_next_hop(dial);
    return dial;
}
