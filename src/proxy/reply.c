#include "proxy/reply.h"

#include "http/date.h"

void reply_write_date(struct buffer *output)
{
    buffer_append(output, SLICE("Date: "));
    http_write_date(output, clock_wall());
    buffer_append(output, CRLF);
}

void reply_write_cache_status(struct exchange *exchange, const int64_t *time_to_live)
{
    const struct cache_status *status = &exchange->cache_status;
    struct buffer *output = &exchange->output;

    buffer_append(output, SLICE("Cache-Status: Larder"));
    if (status->forwarded != NULL) {
        buffer_append(output, SLICE("; fwd="));
        buffer_append(output, slice_from(status->forwarded));
    } else if (time_to_live != NULL) {
        buffer_append(output, SLICE("; hit"));
    }
    if (status->forward_status != 0 && status->forward_status != exchange->report.status) {
        buffer_append(output, SLICE("; fwd-status="));
        buffer_append_number(output, status->forward_status);
    }
    if (status->stored)
        buffer_append(output, SLICE("; stored"));
    if (status->collapsed)
        buffer_append(output, SLICE("; collapsed"));
    if (time_to_live != NULL && status->forwarded == NULL) {
        buffer_append(output, SLICE("; ttl="));
        buffer_append_number(output, *time_to_live);
    }
    if (status->detail != NULL)
        buffer_printf(output, "; detail=%s", status->detail);
    buffer_append(output, CRLF);
}

static bool status_has_body(int status)
{
    return status != 204 && status != 304;
}

bool reply_has_body(const struct exchange *exchange, int status)
{
    return status_has_body(status) && exchange->request->head.method != HTTP_METHOD_HEAD;
}

static void choose_framing(struct exchange *exchange, int64_t length)
{
    const struct request *request = exchange->request;

    if (!reply_has_body(exchange, exchange->report.status))
        exchange->framing = HTTP_NO_BODY;
    else if (length != HTTP_LENGTH_UNKNOWN)
        exchange->framing = HTTP_BY_LENGTH;
    else
        exchange->framing = request->head.minor_version > 0 ? HTTP_CHUNKED : HTTP_UNTIL_CLOSE;

    /* The next request cannot be found behind a body that was not read to its end. */
    if (exchange->framing == HTTP_UNTIL_CLOSE || request->worker->draining ||
        (request->has_body && !exchange->upload.done))
        exchange->keep_alive = false;
    /* Only a reset can tell this client that its body is not whole. */
    if (exchange->framing == HTTP_UNTIL_CLOSE)
        connection_set_abortive(exchange->client->connection, true);
}

enum step_result reply_finish_head(struct exchange *exchange, int64_t length)
{
    const struct http_head *request = &exchange->request->head;
    struct buffer *output = &exchange->output;

    choose_framing(exchange, length);
    if (exchange->framing == HTTP_CHUNKED)
        http_write_framing(output, HTTP_CHUNKED, length);
    else if (length != HTTP_LENGTH_UNKNOWN && status_has_body(exchange->report.status))
        http_write_framing(output, HTTP_BY_LENGTH, length);

    if (!exchange->keep_alive)
        buffer_append(output, SLICE("Connection: close\r\n"));
    else if (request->minor_version == 0)
        buffer_append(output, SLICE("Connection: keep-alive\r\n"));
    if (exchange->keep_alive && request->minor_version == 0 &&
        http_has(request, HTTP_PROXY_CONNECTION))
        buffer_append(output, SLICE("Proxy-Connection: keep-alive\r\n"));
    buffer_append(output, CRLF);
    exchange->head_length = exchange->report.bytes +
                            (int64_t)(buffer_length(&exchange->interim) + buffer_length(output));
    return client_go(exchange->client, send_reply);
}

void reply_note(struct exchange *exchange, int status, struct slice content_type)
{
    exchange->report.status = status;
    buffer_clear(&exchange->content_type);
    buffer_append(&exchange->content_type, content_type);
}

void reply_withdraw(struct exchange *exchange)
{
    if (exchange->framing == HTTP_UNTIL_CLOSE)
        connection_set_abortive(exchange->client->connection, false);
    exchange_drop_source(exchange);
    buffer_clear(&exchange->output);
    exchange->framing = HTTP_NO_BODY;
    exchange->may_start_over = false;
    exchange->part = 0;
    exchange->head_length = 0;
    exchange->repaired_at = 0;
    exchange->report.time_saved = 0;
}

static void begin_own_head(struct exchange *exchange, int status, struct slice content_type)
{
    reply_withdraw(exchange);
    reply_note(exchange, status, content_type);
    http_write_status_line(&exchange->output, status, slice_from(http_reason(status)));
    reply_write_date(&exchange->output);
}

static enum step_result finish_page(struct exchange *exchange, struct slice body)
{
    enum step_result result = reply_finish_head(exchange, (int64_t)body.length);

    if (exchange->framing != HTTP_NO_BODY)
        buffer_append(&exchange->output, body);
    return result;
}

enum step_result reply_with_page(struct client *client, int status, struct slice fields,
                                 struct slice body)
{
    begin_own_head(client->exchange, status, SLICE(""));
    buffer_append(&client->exchange->output, fields);
    return finish_page(client->exchange, body);
}

enum step_result reply_with_problem(struct client *client, const struct problem *problem)
{
    struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    struct buffer *output = &exchange->output, *page = &client->worker->scratch;

    /* What follows a refused CONNECT was meant for the tunnel. A client may try again to log in. */
    if (problem->kind == PROBLEM_BAD_REQUEST ||
        (request->kind == REQUEST_CONNECT && problem->status != 407))
        exchange->keep_alive = false;
    if (problem->kind == PROBLEM_DENIED)
        exchange->report.result = RESULT_DENIED;
    exchange->report.error_page = true;
    exchange->report.timed_out = problem->status == 408;

    begin_own_head(exchange, problem->status, SLICE("text/html"));
    buffer_append(output, SLICE("Content-Type: text/html; charset=utf-8\r\n"
                                "Cache-Control: no-store\r\n"
                                "Content-Security-Policy: default-src 'none'\r\n"));
    if (problem->status == 407)
        buffer_append(output,
                      SLICE("Proxy-Authenticate: Basic realm=\"Larder\", charset=\"UTF-8\"\r\n"));
    request_write_via(request, output, 1);
    reply_write_cache_status(exchange, NULL);

    buffer_clear(page);
    problem_write_page(page, problem, request->url_text);
    return finish_page(exchange, buffer_slice(page));
}

void reply_with_interim(struct fetch_owner *owner, const struct http_head *head)
{
    struct exchange *exchange = CONTAINER_OF(owner, struct exchange, fetching);
    bool has_begun = exchange->client->step != exchange_await || exchange->head_length > 0;

    if (exchange->request->head.minor_version == 0 || has_begun ||
        buffer_length(&exchange->interim) > HTTP_HEAD_LIMIT)
        return;
    http_write_status_line(&exchange->interim, head->status, head->reason);
    http_write_fields(&exchange->interim, head, 0);
    request_write_via(exchange->request, &exchange->interim, head->minor_version);
    buffer_append(&exchange->interim, CRLF);
    task_post(&exchange->client->task);
}

void reply_open_reader(struct exchange *exchange, struct http_span span)
{
    struct client *client = exchange->client;

    reader_close(&exchange->reader);
    reader_open(&exchange->reader, exchange->source.object, span, &client->task);
    exchange->reader.may_borrow = !connection_is_secure(client->connection);
}

enum step_result reply_by_relay(struct client *client, const struct answer *answer)
{
    struct exchange *exchange = client->exchange;
    const struct http_head *head = answer->head;
    struct buffer *output = &exchange->output;

    reply_note(exchange, head->status, http_value(head, HTTP_CONTENT_TYPE));
    http_write_status_line(output, head->status, head->reason);
    http_write_fields(output, head, answer->is_foreign ? HTTP_BIT(HTTP_SET_COOKIE) : 0);
    if (!http_has(head, HTTP_DATE))
        reply_write_date(output);
    request_write_via(exchange->request, output, head->minor_version);
    reply_write_cache_status(exchange, NULL);

    exchange->source = stored_hold(answer->stored);
    if (reply_has_body(exchange, head->status))
        reply_open_reader(exchange, (struct http_span){0, HTTP_TO_THE_END});
    return reply_finish_head(exchange, head->content_length);
}
