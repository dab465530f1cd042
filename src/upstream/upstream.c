#include "upstream/state.h"

#include "base/clock.h"
#include "base/counters.h"
#include "base/spares.h"
#include "upstream/dialer.h"
#include "upstream/session.h"
#include "upstream/upload.h"

#define INTERIM_LIMIT 1000
/* The last of these shares no connection, so that nothing else can get it refused. */
#define RETRY_LIMIT 3
#define SPARE_INPUT_LIMIT (64 * KIB)
#define SPARE_OUTPUT_LIMIT (4 * KIB)

static void give_up_silent_parent(struct timer *timer);
static void wake(struct task *task);

struct upstream *upstream_create(struct dialer *dialer, void (*ready)(void *owner), void *owner)
{
    struct upstream *upstream = allocate(sizeof *upstream);

    upstream->dialer = dialer;
    upstream->ready = ready;
    upstream->owner = owner;
    task_init(&upstream->task, loop_tasks(dialer->loop), wake);
    timer_init(&upstream->parent_timer, dialer->loop, give_up_silent_parent);
    return upstream;
}

void upstream_destroy(struct upstream *upstream)
{
    ENSURE(upstream->request == NULL);
    buffer_free(&upstream->input);
    buffer_free(&upstream->output);
    free(upstream);
}

static bool is_repeatable(const struct upstream_request *request)
{
    return http_method_is_idempotent(request->head->method) && !request->has_body;
}

static void begin_request(struct upstream *upstream)
{
    const struct upstream_request *request = upstream->request;
    struct attempt *attempt = &upstream->attempt;

    upstream->progress.phase = UPSTREAM_SENDING;
    upstream->progress.peer = attempt->hop.peer;
    upstream->progress.through_parent = attempt->hop.through_parent;
    upstream->progress.has_other_name = attempt->hop.has_other_name;
    upstream->progress.request_time = clock_wall();
    /* An upload may take any time. */
    if (attempt->hop.relay != NULL && !request->has_body &&
        dial_parent_patience(&request->order) > 0) {
        attempt->relayed_at = clock_steady();
        timer_start(&upstream->parent_timer, dial_parent_patience(&request->order));
    }
    attempt->protocol = attempt->http2.session != NULL ? &upstream_http2 : &upstream_http1;
    attempt->protocol->begin(upstream);
    counter_add(COUNTER_ORIGIN_REQUESTS, 1);
    if (attempt->protocol == &upstream_http2)
        counter_add(COUNTER_ORIGIN_HTTP2_REQUESTS, 1);
}

/* Upgrades and logins belong to one connection of HTTP/1. */
static bool may_speak_http2(const struct upstream *upstream)
{
    const struct upstream_request *request = upstream->request;
    const struct dial_order *order = &request->order;

    return order->secure && order->snapshot->settings->http2.origins && !request->wants_upgrade &&
           order->pin == 0 && !http_authenticates_connection(request->head) &&
           !sharing_needs_http1(upstream->dialer->sharing, &order->destination);
}

static bool may_share(const struct upstream *upstream)
{
    const struct dial_order *order = &upstream->request->order;

    return upstream->attempt.offers_http2 && !order->destination.is_absolute &&
           order->snapshot->settings == upstream->dialer->settings;
}

static void take_connection(struct upstream *upstream, const struct hop *hop)
{
    struct sharing *sharing = upstream->dialer->sharing;
    const struct dial_order *order = &upstream->request->order;

    upstream->attempt.hop = *hop;
    if (tls_chose_http2(hop->connection))
        upstream->attempt.http2.session =
            sharing_add_session(sharing, hop, order, may_share(upstream) && !hop->has_other_name);
    else if (upstream->attempt.offers_http2)
        sharing_note_http1(sharing, &order->destination);
    begin_request(upstream);
}

static void dialled(void *owner, const struct hop *hop, const struct problem *problem)
{
    struct upstream *upstream = owner;

    upstream->attempt.dial = NULL;
    sharing_end_handshake(upstream, problem);
    if (hop != NULL) {
        take_connection(upstream, hop);
    } else {
        upstream->attempt.has_failed = true;
        upstream->progress.problem = *problem;
    }
    upstream->ready(upstream->owner);
}

static bool join_session(struct upstream *upstream)
{
    struct session *session =
        sharing_find_session(upstream->dialer->sharing, &upstream->request->order);

    if (session == NULL)
        return false;
    upstream->attempt.http2.session = session;
    upstream->attempt.hop = session->hop;
    upstream->attempt.hop.reused = true;
    return true;
}

/* An idle connection may be closing just now, so only what can be sent again may use one. */
static bool may_use_pool(const struct upstream *upstream)
{
    return upstream->retries == 0 &&
           (is_repeatable(upstream->request) || upstream->request->order.pin != 0);
}

static void begin_attempt(struct upstream *upstream)
{
    struct attempt *attempt = &upstream->attempt;
    struct dial_order order = upstream->request->order;

    memset(&upstream->progress, 0, offsetof(struct upstream_progress, problem));
    order.offers_http2 = attempt->offers_http2 = may_speak_http2(upstream);

    bool shares = may_share(upstream) && upstream->retries < RETRY_LIMIT;
    if ((shares && join_session(upstream)) ||
        (may_use_pool(upstream) && dial_reuse(upstream->dialer, &order, &attempt->hop)))
        begin_request(upstream);
    else if (!shares || !sharing_await_handshake(upstream->dialer->sharing, upstream))
        attempt->dial = dial_start(upstream->dialer, &order, dialled, upstream);
}

static void wake(struct task *task)
{
    struct upstream *upstream = CONTAINER_OF(task, struct upstream, task);
    struct attempt *attempt = &upstream->attempt;

    if (attempt->handshake.is_waiter && !attempt->has_failed) {
        attempt->handshake.is_waiter = false;
        begin_attempt(upstream);
    }
    upstream->ready(upstream->owner);
}

/* Returns whether the parent is now known to be down. */
static bool note_silence(struct upstream *upstream)
{
    struct attempt *attempt = &upstream->attempt;
    int64_t since = attempt->relayed_at;

    attempt->relayed_at = 0;
    timer_destroy(&upstream->parent_timer);
    return since != 0 && !attempt->has_heard &&
           dial_note_silence(upstream->dialer, &upstream->request->order, &attempt->hop, since);
}

static void end_attempt(struct upstream *upstream, bool may_reuse)
{
    note_silence(upstream);
    sharing_end_handshake(upstream, NULL);
    if (upstream->attempt.dial != NULL)
        dial_cancel(upstream->attempt.dial);
    if (upstream->attempt.protocol != NULL)
        upstream->attempt.protocol->end(upstream, may_reuse);
    if (upstream->attempt.offers_http2)
        task_cancel(&upstream->task);
    upstream->attempt = (struct attempt){0};
    buffer_recycle(&upstream->input, SPARE_INPUT_LIMIT);
    buffer_recycle(&upstream->output, SPARE_OUTPUT_LIMIT);
    buffer_free(&upstream->heads);
    buffer_free(&upstream->trailers);
}

void upstream_start(struct upstream *upstream, const struct upstream_request *request)
{
    ENSURE(upstream->request == NULL);
    upstream->request = request;
    upstream->parents_lost = 0;
    upstream->retries = 0;
    upstream->uploaded = 0;
    begin_attempt(upstream);
}

void upstream_stop(struct upstream *upstream, bool may_reuse)
{
    if (upstream->request != NULL)
        end_attempt(upstream, may_reuse);
    upstream->request = NULL;
    buffer_free(&upstream->upload_memory);
}

const struct upstream_progress *upstream_progress(const struct upstream *upstream)
{
    return &upstream->progress;
}

static enum upstream_status try_a_new_connection(struct upstream *upstream)
{
    end_attempt(upstream, false);
    upstream->retries++;
    begin_attempt(upstream);
    return UPSTREAM_MOVED;
}

static enum upstream_status refuse_response(struct upstream *upstream, const char *cause)
{
    problem_of_response(&upstream->progress.problem, upstream->request->url->host, cause);
    return UPSTREAM_FAILED;
}

static bool may_try_next_parent(struct upstream *upstream)
{
    const struct upstream_request *request = upstream->request;

    return is_repeatable(request) &&
           ++upstream->parents_lost < request->order.snapshot->settings->parent_count;
}

static void give_up_silent_parent(struct timer *timer)
{
    struct upstream *upstream = CONTAINER_OF(timer, struct upstream, parent_timer);

    if (note_silence(upstream) && may_try_next_parent(upstream)) {
        try_a_new_connection(upstream);
        upstream->ready(upstream->owner);
    }
}

static enum upstream_status lose_parent(struct upstream *upstream, const char *cause)
{
    const struct upstream_request *request = upstream->request;
    const struct hop *hop = &upstream->attempt.hop;

    dial_note_relay(upstream->dialer, &request->order, hop, cause);
    if (may_try_next_parent(upstream))
        return try_a_new_connection(upstream);
    problem_set(&upstream->progress.problem, PROBLEM_UNREACHABLE, 502,
                "The parent proxy %s port %d did not answer: %s.", hop->relay->host,
                hop->relay->port, cause);
    return UPSTREAM_FAILED;
}

/* Whether sending the request once more cannot have it carried out twice. */
static bool may_retry(struct upstream *upstream)
{
    const struct attempt *attempt = &upstream->attempt;

    if (attempt->has_final_head || upstream->retries >= RETRY_LIMIT)
        return false;
    switch (attempt->fault) {
    case FAULT_REFUSED:
    case FAULT_NEEDS_HTTP1:
        return upload_rewind(upstream);
    case FAULT_BAD_HTTP2:
        return is_repeatable(upstream->request);
    case FAULT_BAD_RESPONSE: /* which may be the late end of the one before */
        return attempt->hop.reused && is_repeatable(upstream->request);
    default:
        return attempt->hop.reused && !attempt->has_heard && is_repeatable(upstream->request);
    }
}

/* Tries again after a protocol's failure, or puts it into words. */
static enum upstream_status recover(struct upstream *upstream)
{
    const struct attempt *attempt = &upstream->attempt;
    const char *cause = attempt->cause;

    if (attempt->fault == FAULT_FINAL)
        return UPSTREAM_FAILED;
    if (attempt->fault == FAULT_NEEDS_HTTP1 || attempt->fault == FAULT_BAD_HTTP2)
        sharing_note_http1(upstream->dialer->sharing, &upstream->request->order.destination);
    if (may_retry(upstream))
        return try_a_new_connection(upstream);
    if (attempt->fault == FAULT_BAD_RESPONSE)
        return refuse_response(upstream, cause);
    if (attempt->hop.relay != NULL && !attempt->has_heard)
        return lose_parent(upstream, cause != NULL ? cause : "it closed the connection");
    problem_set(&upstream->progress.problem, PROBLEM_UNREACHABLE, 502,
                "The connection to %.*s was closed before the response had come (%s).",
                SLICE_PRINT(upstream->request->url->host),
                cause != NULL ? cause : "by the other side");
    return UPSTREAM_FAILED;
}

enum upstream_status upstream_send(struct upstream *upstream)
{
    enum upstream_phase phase = upstream->progress.phase;

    if (phase != UPSTREAM_SENDING && phase != UPSTREAM_AWAITING_UPLOAD)
        return UPSTREAM_WAIT;
    return upstream->attempt.protocol->send(upstream);
}

static enum upstream_status check_head(struct upstream *upstream, const struct http_head *head)
{
    const struct upstream_request *request = upstream->request;
    struct attempt *attempt = &upstream->attempt;

    if (attempt->hop.relay != NULL)
        dial_note_relay(upstream->dialer, &request->order, &attempt->hop, NULL);
    if (head->status == 101 && (!request->wants_upgrade || !http_has(head, HTTP_UPGRADE) ||
                                upstream->progress.phase != UPSTREAM_SENT))
        return refuse_response(upstream, "it switches protocols unasked");
    if (head->status < 200 && ++attempt->interim_count > INTERIM_LIMIT)
        return refuse_response(upstream, "it is nothing but interim responses");
    /* Some servers announce in this way that they are closing an idle connection. */
    if (head->status == 408 && attempt->hop.reused && !head->is_http2 && is_repeatable(request))
        return try_a_new_connection(upstream);
    if (head->status == 407 && attempt->hop.relay != NULL)
        return refuse_response(
            upstream, "the parent proxy wants credentials that Larder does not have (407)");
    attempt->has_final_head = head->status >= 200;
    return UPSTREAM_DONE;
}

enum upstream_status upstream_read_head(struct upstream *upstream, struct http_head *head)
{
    if (upstream->attempt.protocol == NULL)
        return upstream->attempt.has_failed ? UPSTREAM_FAILED : UPSTREAM_WAIT;

    enum upstream_status status = upstream->attempt.protocol->read_head(upstream, head);
    if (status == UPSTREAM_FAILED)
        return recover(upstream);
    return status == UPSTREAM_DONE ? check_head(upstream, head) : status;
}

enum upstream_status upstream_read_body(struct upstream *upstream, char *data, size_t size,
                                        size_t *count)
{
    ENSURE(upstream->attempt.has_final_head);

    enum upstream_status status =
        upstream->attempt.protocol->read_body(upstream, data, size, count);
    return status == UPSTREAM_FAILED ? recover(upstream) : status;
}

struct slice upstream_trailers(const struct upstream *upstream)
{
    return buffer_slice(&upstream->trailers);
}

struct connection *upstream_detach(struct upstream *upstream, struct buffer *early)
{
    struct connection *connection = upstream->attempt.hop.connection;

    ENSURE(upstream->attempt.protocol == &upstream_http1);
    buffer_append(early, buffer_slice(&upstream->input));
    connection_set_handler(connection, NULL, NULL);
    upstream->attempt.hop.connection = NULL;
    return connection;
}
