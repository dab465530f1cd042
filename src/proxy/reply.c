/* Writing the head of every reply, whatever its source. */
#include "proxy/exchange.h"

#include "base/hash.h"
#include "http/date.h"
#include "http/storage.h"
#include "http/validation.h"

#define CRLF SLICE("\r\n")

static void write_date(struct buffer *output)
{
    buffer_append(output, SLICE("Date: "));
    http_write_date(output, clock_wall());
    buffer_append(output, CRLF);
}

static void write_cache_status(struct exchange *exchange, const int64_t *time_to_live)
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

static bool sends_body(const struct exchange *exchange, int status)
{
    return status_has_body(status) && exchange->request->head.method != HTTP_METHOD_HEAD;
}

static void choose_framing(struct exchange *exchange, int64_t length)
{
    const struct request *request = exchange->request;

    if (!sends_body(exchange, exchange->report.status))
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
        stream_set_abortive(exchange->client->stream, true);
}

static enum step_result finish_head(struct exchange *exchange, int64_t length)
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

static void note_reply(struct exchange *exchange, int status, struct slice content_type)
{
    exchange->report.status = status;
    buffer_clear(&exchange->content_type);
    buffer_append(&exchange->content_type, content_type);
}

static void begin_own_head(struct exchange *exchange, int status, struct slice content_type)
{
    exchange_drop_source(exchange);
    exchange->may_start_over = false;
    buffer_clear(&exchange->output);
    note_reply(exchange, status, content_type);
    http_write_status_line(&exchange->output, status, slice_from(http_reason(status)));
    write_date(&exchange->output);
}

static enum step_result finish_page(struct exchange *exchange, struct slice body)
{
    enum step_result result = finish_head(exchange, (int64_t)body.length);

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
    write_cache_status(exchange, NULL);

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

static void open_reader(struct exchange *exchange, struct http_span span)
{
    struct client *client = exchange->client;

    reader_close(&exchange->reader);
    reader_open(&exchange->reader, exchange->source.object, span, &client->task);
    exchange->reader.may_borrow = !stream_is_secure(client->stream);
}

enum step_result reply_by_relay(struct client *client, const struct answer *answer)
{
    struct exchange *exchange = client->exchange;
    const struct http_head *head = answer->head;
    struct buffer *output = &exchange->output;

    note_reply(exchange, head->status, http_value(head, HTTP_CONTENT_TYPE));
    http_write_status_line(output, head->status, head->reason);
    http_write_fields(output, head, answer->is_foreign ? HTTP_BIT(HTTP_SET_COOKIE) : 0);
    if (!http_has(head, HTTP_DATE))
        write_date(output);
    request_write_via(exchange->request, output, head->minor_version);
    write_cache_status(exchange, NULL);

    exchange->source = stored_hold(answer->stored);
    if (sends_body(exchange, head->status))
        open_reader(exchange, (struct http_span){0, HTTP_TO_THE_END});
    return finish_head(exchange, head->content_length);
}

/* Leaves in `ranges` the spans to send, and returns 206 or 416; or 0 if the whole is to be sent. */
static int plan_ranges(struct exchange *exchange, const struct http_head *stored,
                       const struct answer *answer)
{
    const struct http_head *request = &exchange->request->head;
    int64_t length = exchange->source.object->length;
    bool origin_chose_part = answer != NULL && answer->head->status == 206;
    /* Cutting from a body that is not kept would make the client wait for nothing. */
    bool origin_chose_whole = answer != NULL && !origin_chose_part && !answer->is_being_stored;

    if (stored->status != 200 || length == HTTP_LENGTH_UNKNOWN || origin_chose_whole ||
        !(origin_chose_part || http_if_range_holds(request, stored)) ||
        !http_parse_range(request, &exchange->ranges) ||
        !http_fit_ranges(&exchange->ranges, length))
        return 0;
    return exchange->ranges.count > 0 ? 206 : 416;
}

static int plan_conditions(struct exchange *exchange, const struct answer *answer)
{
    const uint64_t conditions =
        HTTP_BIT(HTTP_IF_NONE_MATCH) | HTTP_BIT(HTTP_IF_MODIFIED_SINCE) | HTTP_BIT(HTTP_RANGE);
    const struct http_head *request = &exchange->request->head;
    struct http_head stored;

    if ((request->present & conditions) == 0 || request->method == HTTP_METHOD_POST)
        return 0;
    response_parse(exchange->source.response, &stored);
    if (!(answer != NULL && answer->saw_conditions) &&
        http_is_not_modified(request, &stored, clock_wall()))
        return 304;
    return plan_ranges(exchange, &stored, answer);
}

void reply_plan(struct exchange *exchange, const struct answer *answer)
{
    struct http_ranges *ranges = &exchange->ranges;
    int status = plan_conditions(exchange, answer);

    exchange->status = status != 0 ? status : exchange->source.response->freshness.status;
    exchange->part = 0;
    if (status == 0) {
        ranges->count = 1;
        ranges->spans[0] = (struct http_span){0, HTTP_TO_THE_END};
    }
    if (!sends_body(exchange, exchange->status) || status == 416)
        ranges->count = 0;
    if (ranges->count > 0)
        open_reader(exchange, ranges->spans[0]);
}

/* With `part` one past the last, writes the closing delimiter. */
static void write_part_head(const struct exchange *exchange, struct buffer *output, size_t part)
{
    struct slice content_type = exchange->source.response->content_type;
    bool is_end = part == exchange->ranges.count;

    buffer_printf(output, "\r\n--%016llx%s\r\n", (unsigned long long)exchange->boundary,
                  is_end ? "--" : "");
    if (is_end)
        return;
    if (content_type.length > 0)
        http_write_field(output, SLICE("Content-Type"), content_type);
    http_write_content_range(output, exchange->ranges.spans[part], exchange->source.object->length);
    buffer_append(output, CRLF);
}

bool reply_with_next_part(struct exchange *exchange)
{
    if (exchange->part == 0)
        return false;
    write_part_head(exchange, &exchange->output, exchange->part);
    if (exchange->part == exchange->ranges.count)
        return false;
    open_reader(exchange, exchange->ranges.spans[exchange->part++]);
    return true;
}

static int64_t multipart_length(const struct exchange *exchange)
{
    struct buffer *text = &exchange->client->worker->scratch;
    int64_t length = 0;

    for (size_t part = 0; part <= exchange->ranges.count; part++) {
        buffer_clear(text);
        write_part_head(exchange, text, part);
        length += (int64_t)buffer_length(text);
        if (part < exchange->ranges.count)
            length += exchange->ranges.spans[part].end - exchange->ranges.spans[part].start;
    }
    return length;
}

/* Writes the head of a 304, 206 or 416 as far as it comes from the stored one. Returns the length.
 */
static int64_t write_derived_head(struct exchange *exchange)
{
    struct buffer *output = &exchange->output;
    struct http_span span = exchange->ranges.spans[0];
    int64_t length = exchange->source.object->length;
    struct http_head stored;

    response_parse(exchange->source.response, &stored);
    if (exchange->status == 304) {
        http_write_not_modified(output, &stored);
        return 0;
    }
    http_write_status_line(output, exchange->status, slice_from(http_reason(exchange->status)));
    if (exchange->status == 416) {
        write_date(output);
        http_write_content_range(output, (struct http_span){0}, length);
        return 0;
    }
    http_write_part_fields(output, &stored, exchange->ranges.count > 1);
    if (exchange->ranges.count == 1) {
        http_write_content_range(output, span, length);
        return span.end - span.start;
    }
    exchange->boundary = random_secret();
    exchange->part = 1;
    buffer_printf(output, "Content-Type: multipart/byteranges; boundary=%016llx\r\n",
                  (unsigned long long)exchange->boundary);
    return multipart_length(exchange);
}

/* Returns the time to live in seconds. Age is left out of what is first-hand (RFC 9111
 * section 5.1). */
static int64_t write_age(struct exchange *exchange, const struct answer *answer)
{
    const struct response *response = exchange->source.response;
    struct ruling ruling = request_ruling(exchange->request, response->content_type);
    int64_t age = http_age(&response->freshness, clock_wall()) / SECOND;

    if (answer == NULL || answer->kind != ANSWER_NEW || http_has(answer->head, HTTP_AGE)) {
        buffer_append(&exchange->output, SLICE("Age: "));
        buffer_append_number(&exchange->output, age);
        buffer_append(&exchange->output, CRLF);
    }
    return http_lifetime(&response->freshness, &ruling.overrides) / SECOND - age;
}

enum step_result reply_from_source(struct client *client, const struct answer *answer)
{
    struct exchange *exchange = client->exchange;
    const struct response *response = exchange->source.response;
    struct buffer *output = &exchange->output;
    int64_t length = exchange->source.object->length;

    note_reply(exchange, exchange->status, response->content_type);
    if (exchange->status == response->freshness.status)
        buffer_append(output, slice_first(response->parts.head, response->parts.head.length - 2));
    else
        length = write_derived_head(exchange);
    if (answer != NULL && !answer->is_foreign)
        http_write_personal_fields(output, answer->head);

    int64_t time_to_live = write_age(exchange, answer);
    request_write_via(exchange->request, output, answer != NULL ? answer->head->minor_version : 1);
    write_cache_status(exchange, &time_to_live);

    enum step_result result = finish_head(exchange, length);
    if (exchange->part > 0)
        write_part_head(exchange, output, 0);
    return result;
}
