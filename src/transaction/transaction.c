/* The beginning and the end of a transaction, and the loop that runs its steps. */
#include "transaction/state.h"

#include "cache/purge.h"
#include "transaction/explain.h"

/* After this many steps in a row, the others on the worker have a turn. */
#define STEPS_PER_TURN 32
/* Waiting for a fetch can end in a stale response, whose revalidation is worth one more wait. */
#define LOCK_WAIT_LIMIT 3
#define SPARE_BUFFER_LIMIT (32 * KIB)

#define STEP_ROW(name, function, successors)                                                       \
    [STEP_##name] = {function, (successors) | TO(name) | TO(BROKEN) | TO(TIMED_OUT)},

static const struct {
    enum step (*run)(struct transaction *transaction);
    uint64_t successors;
} steps[] = {STEP_TABLE(STEP_ROW)};

_Static_assert(STEP_INSPECT - STEP_DONE == TRANSACTION_INSPECT - TRANSACTION_DONE,
               "the last steps stand for the statuses");

enum transaction_status transaction_run(struct transaction *transaction)
{
    fetch_poke(&transaction->fetch);
    for (int count = 0; count < STEPS_PER_TURN && transaction->step < STEP_DONE; count++) {
        enum step next = steps[transaction->step].run(transaction);
        if (next == STEP_WAIT)
            return TRANSACTION_WAITING;
        ENSURE(steps[transaction->step].successors & UINT64_C(1) << next);
        if (next != transaction->step)
            deadline_clear(&transaction->deadline);
        transaction->step = next;
    }
    if (transaction->step >= STEP_DONE)
        return TRANSACTION_DONE + (transaction->step - STEP_DONE);
    task_post(transaction->transport->wake);
    return TRANSACTION_WAITING;
}

struct transaction *transaction_begin(struct transaction_context *context,
                                      struct transport *transport)
{
    struct transaction *transaction = spares_take(&context->spares, sizeof *transaction);

    memset(transaction, 0, offsetof(struct transaction, deadline));
    transaction->context = context;
    transaction->transport = transport;
    transaction->request = request_create(&context->fetch);
    transaction->request->route.client.address = transport->client;
    transaction->request->route.client.arrival = transport->arrival;
    if (transport->inspection != NULL)
        request_set_user(transaction->request, transport->inspection->client.user);
    transaction->began = clock_steady();
    transaction->lock_waits_left = LOCK_WAIT_LIMIT;
    transaction->fetch.wake = transaction->source.wake = transport->wake;
    transaction->fetch.reader = &transaction->source.reader;
    transaction->source.may_borrow = transport->can_send_files;
    meter_start(&transaction->meter, context->fetch.loop, &context->fetch.lease,
                &transaction->request->route.client, transport->wake);
    deadline_init(&transaction->deadline, context->fetch.loop, transport->wake);
    return transaction;
}

void transaction_refuse(struct transaction *transaction, const struct problem *problem)
{
    transaction->problem = *problem;
    transaction->step = STEP_ERROR;
}

const struct http_head *transaction_parse(struct transaction *transaction, struct slice text)
{
    struct request *request = transaction->request;
    struct http_fault fault;

    transaction->step = STEP_ROUTE;
    if (!request_parse(request, text, &fault)) {
        problem_of_request(&transaction->problem, &fault);
        transaction->step = STEP_ERROR;
    }
    request->head.is_http2 = transaction->transport->is_http2;
    transaction->fetch.upload = request->has_body ? &transaction->transport->upload : NULL;
    return &request->head;
}

/* Rules on networks can tell only now, by where the response has come from. */
static void add_reporting_rule(struct transaction *transaction)
{
    struct request *request = transaction->request;
    const struct response *stored = transaction->source.stored.response;
    struct report *report = &transaction->report;
    struct address peer = report->through_parent ? (struct address){0} : report->peer;

    if (address_is_known(&report->peer) || stored != NULL)
        request_note_report(request, &request->route.destination,
                            stored != NULL ? &stored->parts.source : &peer);
    if (request->reporting_rule != NULL && report->result != RESULT_DENIED) {
        report->rule = request->reporting_rule->name;
        report->reported_host = buffer_slice(&request->reported_host);
    }
}

static void submit_report(struct transaction *transaction, enum transaction_status ending)
{
    const struct request *request = transaction->request;
    const struct http_head *head = &request->head;
    const struct transport *transport = transaction->transport;
    struct report *report = &transaction->report;

    report->finished = clock_wall();
    report->duration = clock_steady() - transaction->began;
    report->client = request->route.client.address;
    report->timed_out |= ending == TRANSACTION_TIMED_OUT;
    report->aborted = ending == TRANSACTION_BROKEN && !report->timed_out;
    report->bytes = transport->bytes_sent;
    report->body_bytes = MAX(transport->bytes_sent - transport->head_bytes, 0);
    report->minor_version = head->minor_version;
    report->is_http2 = transport->is_http2;
    report->method = head->method_name;
    report->url = request->url_text.length > 0 ? request->url_text : head->target;
    report->host = request->url.host;
    report->user = request->route.client.user;
    report->content_type = buffer_slice(&transaction->content_type);
    report->referer = http_value(head, HTTP_REFERER);
    report->user_agent = http_value(head, HTTP_USER_AGENT);
    report->is_challenge = report->status == 407 && !http_has(head, HTTP_PROXY_AUTHORIZATION);
    report->is_intercepted = transport->listener != LISTENER_PROXY;
    if (report->result != RESULT_MEMORY_HIT && !report->error_page)
        report->reason = explain_result(transaction);
    if (request->snapshot->acl.has_reports)
        add_reporting_rule(transaction);
    reporter_submit(transaction->context->reporter, &request->settings->log, report);
}

static void cancel_jobs(struct transaction *transaction)
{
    fetch_disown(&transaction->fetch);
    if (transaction->password.job != NULL)
        passwords_cancel(transaction->request->snapshot->passwords, &transaction->password);
    if (transaction->purge != NULL)
        purge_release(transaction->purge);
    if (transaction->dial != NULL)
        dial_cancel(transaction->dial);
    connection_close(transaction->origin);
    meter_stop(&transaction->meter);
    deadline_destroy(&transaction->deadline);
}

static void recycle_buffers(struct transaction *transaction, size_t limit)
{
    fetch_owner_recycle(&transaction->fetch, limit);
    buffer_recycle(&transaction->source.text, limit);
    buffer_recycle(&transaction->head, limit);
    buffer_recycle(&transaction->content_type, limit);
}

static void destroy_spare(void *spare)
{
    recycle_buffers(spare, 0);
    free(spare);
}

void transaction_end(struct transaction *transaction, enum transaction_status ending)
{
    submit_report(transaction, ending);
    /* First, as the reader may be in an object that only the fetch's result holds. */
    source_close(&transaction->source);
    cancel_jobs(transaction);
    lookup_close(&transaction->lookup);
    request_release(transaction->request);
    recycle_buffers(transaction, SPARE_BUFFER_LIMIT);
    spares_keep(&transaction->context->spares, transaction, destroy_spare);
}

static void flush_hits(struct timer *timer)
{
    cache_flush_hits(
        CONTAINER_OF(timer, struct transaction_context, hit_timer)->fetch.cache_handle);
}

void transaction_context_init(struct transaction_context *context)
{
    list_init(&context->fetch.fetches);
    timer_init(&context->hit_timer, context->fetch.loop, flush_hits);
}

void transaction_context_destroy(struct transaction_context *context)
{
    timer_destroy(&context->hit_timer);
    spares_destroy(&context->spares, destroy_spare);
    fetch_context_destroy(&context->fetch);
}
