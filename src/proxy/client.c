#include "proxy/client.h"

#include "base/counters.h"
#include "base/units.h"
#include "http/proxy_protocol.h"
#include "proxy/exchange.h"

#define READ_SIZE (4 * KIB)
/* For a client that sends all of its upload before it reads the refusal. */
#define LINGER_LIMIT (10 * SECOND)

enum step_result client_wait(struct client *client, int64_t limit, client_step *on_timeout)
{
    if (client->on_timeout != on_timeout)
        timer_start(&client->timer, limit);
    client->on_timeout = on_timeout;
    return STEP_WAIT;
}

enum step_result client_give_up(struct client *client)
{
    if (client->exchange != NULL)
        client->exchange->report.timed_out = true;
    return STEP_END;
}

/* One buffer goes round the worker's clients, as most need it only for the moment of parsing. */
static void lend_input(struct client *client)
{
    if (client->input.memory == NULL) {
        client->input = client->worker->spare_input;
        client->worker->spare_input = (struct buffer){0};
    }
}

static void reclaim_input(struct client *client)
{
    struct buffer *spare = &client->worker->spare_input;

    if (buffer_length(&client->input) > 0)
        return;
    if (spare->memory != NULL || client->input.capacity > READ_SIZE) {
        buffer_free(&client->input);
        return;
    }
    *spare = client->input;
    client->input = (struct buffer){0};
}

static enum step_result read_more(struct client *client)
{
    if (!connection_may_read(client->connection))
        return STEP_WAIT;
    lend_input(client);

    size_t size = MAX(READ_SIZE - (int64_t)buffer_length(&client->input), READ_SIZE / 2);
    ssize_t count = connection_read(client->connection, buffer_reserve(&client->input, size), size);
    if (count > 0) {
        buffer_commit(&client->input, (size_t)count);
        return STEP_AGAIN;
    }
    return count == IO_AGAIN ? STEP_WAIT : STEP_END;
}

static enum step_result refuse_slow_request(struct client *client)
{
    struct problem problem;

    exchange_begin(client);
    problem_set(&problem, PROBLEM_BAD_REQUEST, 408, "The request timed out: it took more than %s.",
                format_duration(worker_settings(client->worker)->timeouts.request).text);
    return reply_with_problem(client, &problem);
}

static enum step_result wait_for_request(struct client *client)
{
    const struct timeout_settings *timeouts = &worker_settings(client->worker)->timeouts;

    if (buffer_length(&client->input) > 0)
        return client_wait(client, timeouts->request, refuse_slow_request);
    if (client->worker->draining)
        return STEP_END;
    reclaim_input(client);
    return client_wait(client, client->has_been_served ? timeouts->client_idle : timeouts->request,
                       client_give_up);
}

static enum step_result take_request(struct client *client, enum http_progress progress,
                                     const struct http_fault *fault)
{
    const struct inspection *inspection = client->inspection;
    struct slice text = slice_first(buffer_slice(&client->input), client->scanned);
    struct problem problem;

    exchange_begin(client);
    client->scanned = 0;
    client->has_been_served = true;
    client->skipped_line = false;
    if (progress == HTTP_INVALID) {
        problem_of_request(&problem, fault);
        return reply_with_problem(client, &problem);
    }
    if (!request_parse(client->exchange->request, text,
                       inspection != NULL ? &inspection->target : NULL, &problem))
        return reply_with_problem(client, &problem);
    buffer_consume(&client->input, text.length);
    reclaim_input(client);
    return admit_request(client);
}

enum step_result client_read_request(struct client *client)
{
    struct http_fault fault;

    /* Old clients send one after a body. It does not begin a request (RFC 9112 section 2.2). */
    if (!client->skipped_line && slice_equals(buffer_slice(&client->input), SLICE("\r\n"))) {
        client->skipped_line = true;
        buffer_clear(&client->input);
        client->scanned = 0;
    }
    if (buffer_length(&client->input) > 0) {
        enum http_progress progress =
            http_find_request(buffer_slice(&client->input), &client->scanned, &fault);
        if (progress != HTTP_INCOMPLETE)
            return take_request(client, progress, &fault);
    }

    enum step_result result = read_more(client);
    return result == STEP_WAIT ? wait_for_request(client) : result;
}

static enum step_result discard_input(struct client *client)
{
    char bytes[16 * KIB];
    ssize_t count = connection_read(client->connection, bytes, sizeof bytes);

    if (count == 0 || count == IO_FAILED || client->worker->draining)
        return STEP_END;
    client_wait(client, MIN(LINGER_LIMIT, worker_settings(client->worker)->timeouts.stall),
                client_give_up);
    return count == IO_AGAIN ? STEP_WAIT : STEP_AGAIN;
}

enum step_result client_linger(struct client *client)
{
    int result = connection_finish(client->connection);

    buffer_free(&client->input);
    if (result == IO_AGAIN)
        return client_wait(client, worker_settings(client->worker)->timeouts.stall, client_give_up);
    return result == 0 ? client_go(client, discard_input) : STEP_END;
}

static enum step_result check_quota(struct client *client)
{
    int64_t limit = worker_settings(client->worker)->access.connections_per_client;
    struct problem problem;

    client->has_quota =
        limit > 0 && quota_take(client->worker->proxy->quota, &client->address, limit);
    if (limit == 0 || client->has_quota)
        return client_go(client, client_read_request);
    exchange_begin(client);
    problem_set(&problem, PROBLEM_DENIED, 429,
                "Denied by access.connections_per_client: %s already has %lld connections open.",
                address_format(&client->address).text, (long long)limit);
    return reply_with_problem(client, &problem);
}

static enum step_result read_proxy_header(struct client *client)
{
    enum http_progress progress = HTTP_INCOMPLETE;
    size_t length = 0;

    if (buffer_length(&client->input) > 0)
        progress = http_parse_proxy_header(buffer_slice(&client->input), &length, &client->address);
    if (progress == HTTP_COMPLETE) {
        buffer_consume(&client->input, length);
        return client_go(client, check_quota);
    }
    if (progress == HTTP_INVALID) {
        struct problem problem;
        exchange_begin(client);
        problem_of_request(&problem, &(struct http_fault){400, "its PROXY header is malformed"});
        return reply_with_problem(client, &problem);
    }

    enum step_result result = read_more(client);
    if (result != STEP_WAIT || client->worker->draining)
        return result == STEP_WAIT ? STEP_END : result;
    return client_wait(client, worker_settings(client->worker)->timeouts.request, client_give_up);
}

void client_close(struct client *client)
{
    struct worker *worker = client->worker;

    if (client->exchange != NULL) {
        client->exchange->report.aborted = !client->exchange->report.timed_out;
        exchange_end(client);
    }
    if (client->has_quota)
        quota_return(worker->proxy->quota, &client->address);
    connection_close(client->connection);
    task_cancel(&client->task);
    timer_destroy(&client->timer);
    link_remove(&client->link);
    buffer_free(&client->input);
    free(client->inspection);
    free(client);
    counter_add(COUNTER_CLIENT_CONNECTIONS, -1);
    worker_note_client_gone(worker);
}

void client_run(void *owner)
{
    struct client *client = owner;
    enum step_result result = STEP_AGAIN;

    if (client->exchange != NULL)
        fetch_poke(&client->exchange->fetching);
    for (int steps = 0; result == STEP_AGAIN && steps < STEPS_PER_TURN; steps++)
        result = client->step(client);
    if (result == STEP_AGAIN)
        task_post(&client->task);
    else if (result == STEP_END)
        client_close(client);
}

static void run_task(struct task *task)
{
    client_run(CONTAINER_OF(task, struct client, task));
}

static void time_out(struct timer *timer)
{
    struct client *client = CONTAINER_OF(timer, struct client, timer);

    if (client->on_timeout != NULL) {
        client_go(client, client->on_timeout);
        client_run(client);
    }
}

void client_accept(void *owner, int socket, const struct endpoint *peer)
{
    struct worker *worker = owner;
    struct client *client = allocate_raw(sizeof *client);
    bool is_balancer =
        network_list_contains(&worker_settings(worker)->access.proxy_protocol, &peer->address);

    *client = (struct client){.worker = worker,
                              .connection = connection_open(worker->loop, socket),
                              .address = peer->address,
                              .step = is_balancer ? read_proxy_header : check_quota};
    list_append(&worker->clients, &client->link);
    timer_init(&client->timer, worker->loop, time_out);
    task_init(&client->task, loop_tasks(worker->loop), run_task);
    connection_set_handler(client->connection, client_run, client);
    counter_add(COUNTER_CLIENT_CONNECTIONS, 1);
    client_run(client);
}
