/* Replies made from a stored response: the whole of it, a 304, or ranges. */
#include "proxy/reply.h"

#include "base/hash.h"
#include "http/validation.h"

#define SILENCE_LIMIT MIB

/* The client would hear nothing while the body got that far. The whole of it starts at once. */
static bool is_far_off(const struct object *object, struct http_span span)
{
    return object_ignores_ranges(object) &&
           span.start > object_stored_bytes(object) + SILENCE_LIMIT;
}

/* Leaves in `ranges` the spans to send, and returns 206 or 416; or 0 if the whole is to be sent. */
static int plan_ranges(struct exchange *exchange, const struct http_head *stored,
                       const struct answer *answer)
{
    const struct http_head *request = &exchange->request->head;
    int64_t length = object_length(exchange->source.object);
    bool origin_chose_part = answer != NULL && answer->head->status == 206;
    /* Cutting from a body that is not kept would make the client wait for nothing. */
    bool origin_chose_whole = answer != NULL && !origin_chose_part && !answer->is_being_stored;

    if (stored->status != 200 || length == HTTP_LENGTH_UNKNOWN || origin_chose_whole ||
        !(origin_chose_part || http_if_range_holds(request, stored)) ||
        !http_parse_range(request, &exchange->ranges) ||
        !http_fit_ranges(&exchange->ranges, length))
        return 0;
    if (exchange->ranges.count == 0)
        return 416;
    return is_far_off(exchange->source.object, exchange->ranges.spans[0]) ? 0 : 206;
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
    if (!reply_has_body(exchange, exchange->status) || status == 416)
        ranges->count = 0;
    if (ranges->count == 0) {
        reader_close(&exchange->reader);
    } else if (exchange->reader.attached && answer != NULL) {
        reader_seek(&exchange->reader, ranges->spans[0]);
        exchange->reader.may_borrow = !connection_is_secure(exchange->client->connection);
    } else {
        reply_open_reader(exchange, ranges->spans[0]);
    }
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
    http_write_content_range(output, exchange->ranges.spans[part],
                             object_length(exchange->source.object));
    buffer_append(output, CRLF);
}

bool reply_with_next_part(struct exchange *exchange)
{
    if (exchange->part == 0)
        return false;
    write_part_head(exchange, &exchange->output, exchange->part);
    if (exchange->part == exchange->ranges.count)
        return false;
    reply_open_reader(exchange, exchange->ranges.spans[exchange->part++]);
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

/* Writes what a 304, 206 or 416 takes from the stored head. Returns the length of its body. */
static int64_t write_derived_head(struct exchange *exchange)
{
    struct buffer *output = &exchange->output;
    struct http_span span = exchange->ranges.spans[0];
    int64_t length = object_length(exchange->source.object);
    struct http_head stored;

    response_parse(exchange->source.response, &stored);
    if (exchange->status == 304) {
        http_write_not_modified(output, &stored);
        return 0;
    }
    http_write_status_line(output, exchange->status, slice_from(http_reason(exchange->status)));
    if (exchange->status == 416) {
        reply_write_date(output);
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

/* Returns the time to live in seconds. What is first-hand has no Age (RFC 9111 section 5.1). */
static int64_t write_age(struct exchange *exchange, const struct answer *answer)
{
    const struct response *response = exchange->source.response;
    struct matched_rules rules = request_match_rules(exchange->request, response->content_type);
    int64_t age = http_age(&response->freshness, clock_wall()) / SECOND;

    if (answer == NULL || answer->kind != ANSWER_NEW || http_has(answer->head, HTTP_AGE)) {
        buffer_append(&exchange->output, SLICE("Age: "));
        buffer_append_number(&exchange->output, age);
        buffer_append(&exchange->output, CRLF);
    }
    return http_lifetime(&response->freshness, &rules.overrides) / SECOND - age;
}

enum step_result reply_from_source(struct client *client, const struct answer *answer)
{
    struct exchange *exchange = client->exchange;
    const struct response *response = exchange->source.response;
    struct buffer *output = &exchange->output;
    int64_t length = object_length(exchange->source.object);

    reply_note(exchange, exchange->status, response->content_type);
    if (exchange->status == response->freshness.status)
        buffer_append(output, slice_first(response->parts.head, response->parts.head.length - 2));
    else
        length = write_derived_head(exchange);
    buffer_append(output, buffer_slice(&exchange->personal));

    int64_t time_to_live = write_age(exchange, answer);
    request_write_via(exchange->request, output, answer != NULL ? answer->head->minor_version : 1);
    reply_write_cache_status(exchange, &time_to_live);

    enum step_result result = reply_finish_head(exchange, length);
    if (exchange->part > 0)
        write_part_head(exchange, output, 0);
    return result;
}
