#include "transaction/head.h"

#include "http/date.h"
#include "http/validation.h"

#define CRLF SLICE("\r\n")

static const char *const forwarded_names[] = {
    [FORWARDED_BYPASS] = "bypass",     [FORWARDED_METHOD] = "method",
    [FORWARDED_URI_MISS] = "uri-miss", [FORWARDED_VARY_MISS] = "vary-miss",
    [FORWARDED_REQUEST] = "request",   [FORWARDED_STALE] = "stale",
    [FORWARDED_PARTIAL] = "partial",
};

/* `time_to_live` is in seconds, and NULL unless the response is a stored one. */
static void write_cache_status(struct buffer *output, const struct cache_status *says, int status,
                               const int64_t *time_to_live)
{
    buffer_append(output, SLICE("Cache-Status: Larder"));
    if (says->forwarded != NOT_FORWARDED) {
        buffer_append(output, SLICE("; fwd="));
        buffer_append(output, slice_from(forwarded_names[says->forwarded]));
    } else if (time_to_live != NULL) {
        buffer_append(output, SLICE("; hit"));
    }
    if (says->forward_status != 0 && says->forward_status != status) {
        buffer_append(output, SLICE("; fwd-status="));
        buffer_append_number(output, says->forward_status);
    }
    if (says->stored)
        buffer_append(output, SLICE("; stored"));
    if (says->collapsed)
        buffer_append(output, SLICE("; collapsed"));
    if (time_to_live != NULL && says->forwarded == NOT_FORWARDED) {
        buffer_append(output, SLICE("; ttl="));
        buffer_append_number(output, *time_to_live);
    }
    if (says->detail != NULL)
        buffer_printf(output, "; detail=%s", says->detail);
    buffer_append(output, CRLF);
}

static void write_own_fields(const struct transaction *transaction, struct buffer *output,
                             const int64_t *time_to_live)
{
    if (transaction->registry != NULL)
        http_write_field(output, SLICE("OCI-Namespace"), slice_from(transaction->registry->name));
    write_cache_status(output, &transaction->cache_status, transaction->source.status,
                       time_to_live);
}

static void send_head(struct transaction *transaction, struct response_head head,
                      struct slice content_type)
{
    struct transport *transport = transaction->transport;

    ENSURE(!head_is_sent(transaction));
    if (head.kind != RESPONSE_SWITCH &&
        !http_response_has_body(transaction->request->head.method, head.status)) {
        head.kind = RESPONSE_WITHOUT_BODY;
        buffer_clear(&transaction->source.text);
    }
    if (!http_response_has_body(HTTP_METHOD_GET, head.status))
        head.length = HTTP_LENGTH_UNKNOWN;
    transaction->report.status = head.status;
    transaction->report.time_to_head = clock_steady() - transaction->began;
    buffer_append(&transaction->content_type, content_type);
    transport->methods->send_head(transport, &head);
}

/* Writes what a 304, 206 or 416 takes from the stored head. Returns the length of its body. */
static int64_t write_derived_head(struct buffer *output, struct source *source)
{
    struct http_span span = source->ranges.spans[0];
    struct http_head stored;

    response_parse(source->stored.response, &stored);
    if (source->status == 304) {
        http_write_not_modified(output, &stored);
        return 0;
    }
    http_write_status_line(output, source->status, slice_from(http_reason(source->status)));
    if (source->status == 416) {
        http_write_date_field(output, clock_wall());
        http_write_content_range(output, (struct http_span){0}, source->length);
        return 0;
    }
    http_write_part_fields(output, &stored, source->ranges.count > 1);
    if (source->ranges.count == 1) {
        http_write_content_range(output, span, source->length);
        return span.end - span.start;
    }

    int64_t length = source_make_multipart(source);
    buffer_printf(output, "Content-Type: multipart/byteranges; boundary=%016llx\r\n",
                  (unsigned long long)source->boundary);
    return length;
}

/* Returns the time to live in seconds. What is first-hand has no Age (RFC 9111 section 5.1). */
static int64_t write_age(struct transaction *transaction, const struct response *response)
{
    const struct fetch_result *fetched = &transaction->fetch.result;
    struct matched_rules rules = request_match_rules(transaction->request, response->content_type);
    int64_t age = http_age(&response->freshness, clock_wall()) / SECOND;

    if (fetched->kind != FETCHED_NEW || fetched->has_age) {
        buffer_append(&transaction->head, SLICE("Age: "));
        buffer_append_number(&transaction->head, age);
        buffer_append(&transaction->head, CRLF);
    }
    return http_lifetime(&response->freshness, &rules.overrides) / SECOND - age;
}

static void send_stored_head(struct transaction *transaction, const struct response *response)
{
    struct source *source = &transaction->source;
    struct buffer *output = &transaction->head;
    int64_t length = source->length;

    if (source->status == response->freshness.status)
        buffer_append(output, slice_first(response->parts.head, response->parts.head.length - 2));
    else
        length = write_derived_head(output, source);
    buffer_append(output, buffer_slice(&transaction->fetch.personal));

    int64_t time_to_live = write_age(transaction, response);
    if (buffer_length(&transaction->fetch.via) > 0)
        buffer_append(output, buffer_slice(&transaction->fetch.via));
    else
        request_write_via(transaction->request, output, NULL);
    write_own_fields(transaction, output, &time_to_live);
    send_head(transaction,
              (struct response_head){
                  .status = source->status, .text = buffer_slice(output), .length = length},
              response->content_type);
}

void head_send_of_source(struct transaction *transaction)
{
    const struct source *source = &transaction->source;
    struct buffer *relayed = &transaction->fetch.head;

    if (source->stored.response != NULL) {
        send_stored_head(transaction, source->stored.response);
        return;
    }
    write_own_fields(transaction, relayed, NULL);
    send_head(transaction,
              (struct response_head){.status = source->status,
                                     .text = buffer_slice(relayed),
                                     .length = source->length},
              buffer_slice(&transaction->fetch.content_type));
}

static void begin_own_head(struct buffer *output, int status, struct slice fields)
{
    http_write_status_line(output, status, slice_from(http_reason(status)));
    http_write_date_field(output, clock_wall());
    buffer_append(output, fields);
}

static struct response_head own_head(const struct transaction *transaction, int status)
{
    return (struct response_head){.status = status,
                                  .text = buffer_slice(&transaction->head),
                                  .length = (int64_t)buffer_length(&transaction->source.text)};
}

void head_send_of_page(struct transaction *transaction, int status, struct slice fields)
{
    begin_own_head(&transaction->head, status, fields);
    send_head(transaction, own_head(transaction, status), SLICE(""));
}

void head_send_of_problem(struct transaction *transaction)
{
    const struct problem *problem = &transaction->problem;
    const struct request *request = transaction->request;
    struct buffer *output = &transaction->head;

    begin_own_head(output, problem->status,
                   SLICE("Content-Type: text/html; charset=utf-8\r\n"
                         "Cache-Control: no-store\r\n"
                         "Content-Security-Policy: default-src 'none'\r\n"));
    if (problem->status == 407)
        buffer_append(output,
                      SLICE("Proxy-Authenticate: Basic realm=\"Larder\", charset=\"UTF-8\"\r\n"));
    if (problem->status == 405)
        buffer_append(output, SLICE("Allow: GET, HEAD\r\n"));
    request_write_via(request, output, NULL);
    write_cache_status(output, &transaction->cache_status, problem->status, NULL);

    struct response_head head = own_head(transaction, problem->status);
    /* What follows a refused CONNECT was meant for the tunnel. A client may try again to log in. */
    head.is_last = problem->kind == PROBLEM_BAD_REQUEST ||
                   (request->route.kind == ROUTE_TUNNEL && problem->status != 407);
    send_head(transaction, head, SLICE("text/html"));
}

void head_send_switch(struct transaction *transaction, int status, struct slice text)
{
    send_head(transaction,
              (struct response_head){RESPONSE_SWITCH, status, text, .length = HTTP_LENGTH_UNKNOWN},
              SLICE(""));
}
