/* Requests that the daemon answers itself. */
#include "transaction/head.h"

#include "cache/purge.h"

static bool names_another_port(const struct http_head *head, uint16_t own_port)
{
    struct http_url url = {0};
    struct http_fault fault;

    return http_parse_authority(http_value(head, HTTP_HOST), 80, &url, &fault) &&
           url.port != own_port;
}

static enum step send_page(struct transaction *transaction, int status, struct slice fields,
                           struct slice body)
{
    transaction->report.result = status == 403 ? RESULT_DENIED : RESULT_LOCAL;
    buffer_append(&transaction->source.text, body);
    head_send_of_page(transaction, status, fields);
    return STEP_SEND_BODY;
}

static enum step refuse_to_be_an_origin(struct transaction *transaction, struct slice refusal)
{
    return FAIL(transaction, PROBLEM_BAD_REQUEST, 400,
                "This is a proxy, and the request does not give a whole URL. Set this address as "
                "the client's HTTP proxy; it cannot stand in for a web server. If you meant the "
                "proxy's own page: %.*s",
                SLICE_PRINT(refusal));
}

enum step step_own_page(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    const struct transport *transport = transaction->transport;
    const struct site *site = &transaction->context->site;
    struct site_request asked = {request->snapshot, &request->head, request->route.client.address,
                                 transport->methods->local_endpoint(transport), request->url.path};
    struct site_reply reply = {0};

    /* The port is looked at only afterwards, since a port mapping or a balancer changes it too. */
    site->serve(site->owner, &asked, &reply);

    struct slice body = buffer_slice(&reply.body);
    enum step next = reply.status >= 400 && names_another_port(&request->head, asked.local.port)
                         ? refuse_to_be_an_origin(transaction, slice_cut(&body, '\n'))
                         : send_page(transaction, reply.status, buffer_slice(&reply.fields), body);
    buffer_free(&reply.fields);
    buffer_free(&reply.body);
    return next;
}

enum step step_purge(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    int64_t count;

    /* What a proxy further down has passed on comes from its address, not from an administrator. */
    if (!network_list_contains(&request->settings->access.admins, &request->route.client.address) ||
        http_has(&request->head, HTTP_VIA))
        return DENY(transaction, "access.admins", 403,
                    "Denied by access.admins: PURGE must come straight from an administrator.");
    transaction->report.result = RESULT_LOCAL;
    if (transaction->purge == NULL)
        transaction->purge =
            purge_start(request->context->cache, request->key, transaction->transport->wake);
    if (!purge_is_done(transaction->purge, &count))
        return wait_up_to(transaction, FOR_DISK, timeouts_of(transaction)->response,
                          STEP_TIMED_OUT);
    if (count < 0)
        return FAIL(transaction, PROBLEM_UNREACHABLE, 503,
                    "The URL was purged, but the disk would not confirm it.");
    return send_page(transaction, count > 0 ? 200 : 404, SLICE("Content-Type: text/plain\r\n"),
                     count > 0 ? SLICE("Purged.\n") : SLICE("Not in the cache.\n"));
}

/* RFC 9110 section 7.6.2. Reflecting a TRACE could show credentials to a script. */
enum step step_last_hop(struct transaction *transaction)
{
    bool is_options = transaction->request->head.method == HTTP_METHOD_OPTIONS;

    return send_page(transaction, is_options ? 200 : 501, SLICE(""), SLICE(""));
}

enum step step_stand_in(struct transaction *transaction)
{
    return send_page(transaction, 200, SLICE("Cache-Control: no-store\r\n"),
                     slice_from(transaction->request->rules.stand_in));
}

enum step step_answer(struct transaction *transaction)
{
    const struct string_list *lines = &transaction->request->rules.answer;
    struct buffer *fields = &transaction->request->context->scratch;

    buffer_clear(fields);
    for (size_t index = 0; index < lines->count; index++)
        buffer_printf(fields, "%s\r\n", lines->items[index]);
    buffer_append(fields, SLICE("Cache-Control: no-store\r\n"));
    return send_page(transaction, 204, buffer_slice(fields), SLICE(""));
}

/* An intercepted client is shown no page for its TLS, and a loop is the administrator's to mend. */
static void warn_of_loop(const struct transaction *transaction)
{
    static _Atomic int64_t quiet_until;

    if (log_is_due(&quiet_until, MINUTE))
        log_warning("cannot intercept for %.*s: %s", SLICE_PRINT(transaction->request->url.host),
                    transaction->problem.cause);
}

enum step step_error(struct transaction *transaction)
{
    const struct problem *problem = &transaction->problem;
    struct report *report = &transaction->report;

    if (problem->kind == PROBLEM_DENIED)
        report->result = RESULT_DENIED;
    if (problem->status == 508 && transaction->transport->listener != LISTENER_PROXY)
        warn_of_loop(transaction);
    report->rule = problem->rule;
    report->error_page = true;
    report->timed_out = problem->status == 408;
    report->time_saved = 0;
    source_close(&transaction->source);
    problem_write_page(&transaction->source.text, problem, transaction->request->url_text);
    head_send_of_problem(transaction);
    return STEP_SEND_BODY;
}
