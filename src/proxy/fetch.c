#include "proxy/fetch_state.h"

#include "base/counters.h"
#include "base/units.h"

#define SPARE_INPUT_LIMIT (64 * KIB)
#define SPARE_BUFFER_LIMIT (4 * KIB)

enum step_result fetch_go(struct fetch *fetch, fetch_step *step)
{
    fetch->step = step;
    fetch->limit = 0;
    return STEP_AGAIN;
}

enum step_result fetch_wait(struct fetch *fetch, int64_t limit)
{
    if (fetch->limit != limit)
        timer_start(&fetch->timer, limit);
    fetch->limit = limit;
    return STEP_WAIT;
}

void fetch_answer(struct fetch *fetch, struct answer answer)
{
    answer.saw_conditions = !fetch->attempt.conditional;
    answer.is_foreign = fetch->is_foreign;
    answer.peer = fetch->attempt.uplink.peer;
    answer.through_parent = fetch->attempt.uplink.through_parent;
    if (fetch->owner != NULL && !fetch->answered)
        fetch->owner->answered(fetch->owner, &answer);
    fetch->answered = true;
}

void fetch_settle_claim(struct fetch *fetch, struct stored shared, bool is_confirmed)
{
    if (fetch->claim != NULL)
        cache_lock_release(fetch->claim, shared, is_confirmed);
    fetch->claim = NULL;
}

static bool has_whole_response(struct fetch *fetch)
{
    struct slice input = buffer_slice(&fetch->input), data;
    struct http_fault fault;
    enum http_progress progress;

    do
        progress = http_body_decode(&fetch->attempt.body, &input, SIZE_MAX, &data, &fault);
    while (progress == HTTP_INCOMPLETE && input.length > 0);
    return progress == HTTP_COMPLETE && input.length == 0;
}

void fetch_hang_up(struct fetch *fetch)
{
    struct attempt *attempt = &fetch->attempt;

    if (attempt->dial != NULL)
        dial_cancel(attempt->dial);
    else if (attempt->uplink.connection != NULL && attempt->reusable && attempt->sent &&
             has_whole_response(fetch))
        dial_keep(fetch->worker->dialer, &attempt->order, &attempt->uplink);
    else
        connection_close(attempt->uplink.connection);
    attempt->dial = NULL;
    attempt->uplink.connection = NULL;
    buffer_clear(&fetch->input);
    buffer_clear(&fetch->output);
}

enum step_result fetch_again(struct fetch *fetch)
{
    fetch_hang_up(fetch);
    fetch->attempt = (struct attempt){0};
    return fetch_go(fetch, fetch_connect);
}

enum step_result fetch_finish(struct fetch *fetch, enum fill_ending ending)
{
    const struct attempt *attempt = &fetch->attempt;
    bool uploads_on = ending == FILL_COMPLETE && attempt->accepted && fetch->request->has_body &&
                      !attempt->sent && !attempt->send_failed;

    if (!uploads_on)
        fetch_hang_up(fetch);
    if (fetch->fill != NULL)
        fill_close(fetch->fill, ending, clock_steady() - fetch->began);
    fetch->fill = NULL;
    fetch_settle_claim(fetch, (struct stored){0}, false);
    return uploads_on ? fetch_go(fetch, fetch_finish_upload) : STEP_END;
}

enum step_result fetch_fail(struct fetch *fetch, const struct problem *problem)
{
    bool in_body = fetch->answered;

    if (problem->kind == PROBLEM_UNREACHABLE || problem->kind == PROBLEM_BAD_RESPONSE)
        counter_add(COUNTER_ORIGIN_FAILURES, 1);
    fetch->attempt.reusable = false;
    fetch_answer(fetch, (struct answer){ANSWER_PROBLEM, .problem = problem});
    return fetch_finish(fetch, in_body ? FILL_FAILED : FILL_STOPPED);
}

void fetch_free(void *spare)
{
    struct fetch *fetch = spare;

    buffer_free(&fetch->input);
    buffer_free(&fetch->output);
    buffer_free(&fetch->via);
    buffer_free(&fetch->location);
    free(fetch);
}

static void destroy(struct fetch *fetch)
{
    struct worker *worker = fetch->worker;

    if (fetch->owner != NULL) {
        fetch->owner->fetch = NULL;
        if (fetch->owner->upload != NULL)
            task_post(fetch->owner->upload->ended);
    }
    link_remove(&fetch->link);
    task_cancel(&fetch->task);
    timer_destroy(&fetch->timer);
    stored_release(&fetch->base);
    request_release(fetch->request);
    buffer_recycle(&fetch->input, SPARE_INPUT_LIMIT);
    buffer_recycle(&fetch->output, SPARE_BUFFER_LIMIT);
    buffer_clear(&fetch->via);
    buffer_free(&fetch->location);
    buffer_free(&fetch->redirect_vary);
    if (!spares_keep(&worker->spare_fetches, fetch))
        fetch_free(fetch);
}

/* Once there is a fill, that knows best who still wants the response. */
static bool is_pointless(struct fetch *fetch)
{
    if (fetch->owner != NULL || fetch->in_background || fetch->fill != NULL)
        return false;
    return fetch->claim == NULL || !cache_lock_has_waiters(fetch->claim);
}

static void run(void *owner)
{
    struct fetch *fetch = owner;
    enum step_result result = is_pointless(fetch) ? fetch_finish(fetch, FILL_STOPPED) : STEP_AGAIN;

    for (int steps = 0; result == STEP_AGAIN && steps < FETCH_STEPS_PER_TURN; steps++)
        result = fetch->step(fetch);
    if (result == STEP_AGAIN)
        task_post(&fetch->task);
    else if (result == STEP_END)
        destroy(fetch);
}

static void run_task(struct task *task)
{
    run(CONTAINER_OF(task, struct fetch, task));
}

/* A fetch can do without a disk that hangs, and a socket may take bytes that it did not ask for. */
static bool finds_way_on(struct fetch *fetch)
{
    if (fetch->fill != NULL && fetch->fill_state == FILL_WAITS_FOR_DISK) {
        fill_give_up_disk(fetch->fill);
        fetch_note_progress(fetch);
    } else if (buffer_length(&fetch->output) > 0) {
        fetch_send(fetch);
    }
    return fetch->limit == 0;
}

static void time_out(struct timer *timer)
{
    struct fetch *fetch = CONTAINER_OF(timer, struct fetch, timer);
    const struct upload *upload = fetch->owner != NULL ? fetch->owner->upload : NULL;
    struct problem problem;

    if (fetch->limit == 0 || fetch->attempt.uplink.connection == NULL)
        return; /* it is busy, or dialling, which has timeouts of its own */
    if (finds_way_on(fetch)) {
        run(fetch);
        return;
    }
    if (upload != NULL && !upload->done && buffer_length(&fetch->output) == 0)
        problem_set(&problem, PROBLEM_BAD_REQUEST, 408, "The request's body timed out after %s.",
                    format_duration(fetch->limit).text);
    else
        problem_set(&problem, PROBLEM_UNREACHABLE, 504,
                    "The response from %.*s timed out after %s.", SLICE_PRINT(fetch->url.host),
                    format_duration(fetch->limit).text);
    /* The origin is not to blame for a pause, so readers who still come may ask it again. */
    if (fetch->fill_state == FILL_PAUSED)
        fetch_finish(fetch, FILL_STOPPED);
    else
        fetch_fail(fetch, &problem);
    destroy(fetch);
}

static enum step_result begin_request(struct fetch *fetch)
{
    const struct uplink *uplink = &fetch->attempt.uplink;

    /* Hits are judged by the first host's address, unless a later one is more closely guarded. */
    if (!uplink->through_parent && (fetch->redirects == 0 || address_is_loopback(&uplink->peer) ||
                                    address_is_link_local(&uplink->peer)))
        fetch->source = uplink->peer;
    connection_set_handler(uplink->connection, run, fetch);
    fetch->attempt.request_time = clock_wall();
    fetch_write_request(fetch);
    counter_add(COUNTER_ORIGIN_REQUESTS, 1);
    return fetch_go(fetch, fetch_receive_head);
}

static void dialled(void *owner, const struct uplink *uplink, const struct problem *problem)
{
    struct fetch *fetch = owner;

    fetch->attempt.dial = NULL;
    if (uplink == NULL) {
        fetch_fail(fetch, problem);
        destroy(fetch);
        return;
    }
    fetch->attempt.uplink = *uplink;
    begin_request(fetch);
    run(fetch);
}

static enum step_result await_dial(struct fetch *fetch)
{
    (void)fetch;
    return STEP_WAIT;
}

enum step_result fetch_connect(struct fetch *fetch)
{
    const struct request *request = fetch->request;
    struct attempt *attempt = &fetch->attempt;
    /* An idle connection may be closing just now, so only what can be sent again may use one. */
    bool repeatable = fetch_is_repeatable(fetch);

    attempt->order =
        (struct dial_order){.snapshot = request->snapshot,
                            .client = request->client,
                            .destination = {.host = fetch->url.host, .port = fetch->url.port},
                            .secure = fetch->url.secure,
                            .fresh = fetch->fresh_connection || !repeatable,
                            .via = buffer_slice(&fetch->via)};
    if (!attempt->order.fresh &&
        dial_reuse(fetch->worker->dialer, &attempt->order, &attempt->uplink))
        return begin_request(fetch);
    attempt->dial = dial_start(fetch->worker->dialer, &attempt->order, dialled, fetch);
    return fetch_go(fetch, await_dial);
}

bool fetch_start(const struct fetch_order *order)
{
    struct request *request = order->request;
    struct worker *worker = request->worker;
    struct fetch *fetch = spares_take(&worker->spare_fetches, sizeof *fetch);

    memset(fetch, 0, offsetof(struct fetch, input));
    fetch->worker = worker;
    fetch->step = fetch_connect;
    fetch->purpose = order->purpose;
    fetch->request = request_hold(request);
    fetch->in_background = order->owner == NULL;
    fetch->base = stored_hold(order->base);
    fetch->claim = order->claim;
    fetch->epoch = cache_epoch(worker->proxy->cache);
    fetch->began = clock_steady();
    fetch->url = request->url;
    request_write_via_chain(request, &fetch->via);
    list_append(&worker->fetches, &fetch->link);
    task_init(&fetch->task, loop_tasks(worker->loop), run_task);
    timer_init(&fetch->timer, worker->loop, time_out);

    if (order->purpose == FETCH_GAP) {
        fetch->fill = fill_open_gap(worker->cache, order->base.object, order->wanted, &fetch->task);
        if (fetch->fill == NULL) {
            destroy(fetch);
            return false;
        }
    }
    if (order->owner != NULL) {
        fetch_disown(order->owner);
        fetch->owner = order->owner;
        fetch->owner->fetch = fetch;
    }
    task_post(&fetch->task);
    return true;
}

void fetch_poke(struct fetch_owner *owner)
{
    if (owner->fetch != NULL && owner->upload != NULL && !owner->upload->done)
        task_post(&owner->fetch->task);
}

void fetch_disown(struct fetch_owner *owner)
{
    if (owner->fetch == NULL)
        return;
    owner->fetch->owner = NULL;
    task_post(&owner->fetch->task);
    owner->fetch = NULL;
}

void fetch_end_all(struct worker *worker)
{
    LIST_EACH_SAFE (link, &worker->fetches) {
        struct fetch *fetch = CONTAINER_OF(link, struct fetch, link);
        fetch_finish(fetch, FILL_STOPPED);
        destroy(fetch);
    }
}
