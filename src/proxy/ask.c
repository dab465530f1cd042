/* Writing and sending a fetch's request. */
#include "proxy/fetch_state.h"

#include "http/validation.h"

#define CONDITIONS (HTTP_BIT(HTTP_IF_NONE_MATCH) | HTTP_BIT(HTTP_IF_MODIFIED_SINCE))
#define RANGE_FIELDS (HTTP_BIT(HTTP_RANGE) | HTTP_BIT(HTTP_IF_RANGE))

static void write_request_line(struct fetch *fetch)
{
    const struct http_head *head = &fetch->request->head;
    const struct parent *parent = fetch->attempt.uplink.relay;
    struct buffer *output = &fetch->output;

    buffer_append(output, head->method_name);
    buffer_append(output, SLICE(" "));
    if (parent != NULL) {
        buffer_append(output, SLICE("http://"));
        buffer_append(output, fetch->url.authority);
    }
    /* Only the last proxy turns the empty path of OPTIONS into a star (RFC 9112 section 3.2.4). */
    if (parent == NULL || fetch->url.path.length > 0 || head->method != HTTP_METHOD_OPTIONS)
        http_write_path(output, &fetch->url, head->method);
    buffer_append(output, SLICE(" HTTP/1.1\r\n"));
    http_write_field(output, SLICE("Host"), fetch->url.authority);
    if (parent != NULL)
        dial_write_credentials(output, parent);
}

/* Only whole blocks are stored. A suffix gets one more, as its first boundary is not yet known. */
static struct http_span widen(struct http_span span)
{
    if (span.start < 0)
        return (struct http_span){MAX(span.start, -INT64_MAX / 2) - SPOOL_BLOCK_SIZE, span.end};
    span.start -= span.start % SPOOL_BLOCK_SIZE;
    if (span.end > INT64_MAX - SPOOL_BLOCK_SIZE)
        span.end = HTTP_TO_THE_END;
    else if (span.end % SPOOL_BLOCK_SIZE > 0)
        span.end += SPOOL_BLOCK_SIZE - span.end % SPOOL_BLOCK_SIZE;
    return span;
}

/* A signature in Authorization may cover Range, and what will not be stored gains nothing. */
static bool may_widen(const struct fetch *fetch)
{
    const struct request *request = fetch->request;

    return !fetch->exact_range && !http_has(&request->head, HTTP_AUTHORIZATION) &&
           !request->directives.no_store && !request->rules.overrides.never_store &&
           !cache_is_private(fetch->worker->proxy->cache, request->key);
}

/* Each of these returns the client's fields that it has replaced. */
static uint64_t write_wider_range(struct fetch *fetch)
{
    struct http_ranges ranges;

    if (!http_has(&fetch->request->head, HTTP_RANGE) || !may_widen(fetch) ||
        !http_parse_range(&fetch->request->head, &ranges) || ranges.count != 1)
        return 0;

    struct http_span wider = widen(ranges.spans[0]);
    fetch->attempt.widened =
        wider.start != ranges.spans[0].start || wider.end != ranges.spans[0].end;
    if (!fetch->attempt.widened)
        return 0;
    http_write_range(&fetch->output, wider);
    return HTTP_BIT(HTTP_RANGE);
}

static uint64_t write_validators(struct fetch *fetch)
{
    const struct response *base = fetch->base.response;
    struct http_head stored;

    if (base == NULL || !base->freshness.has_validator || fetch->unconditional)
        return 0;
    response_parse(base, &stored);
    http_write_conditions(&fetch->output, &stored);
    fetch->attempt.conditional = true;
    return CONDITIONS;
}

static uint64_t write_cache_fields(struct fetch *fetch)
{
    switch (fetch->purpose) {
    case FETCH_STORE:
        return write_validators(fetch) | write_wider_range(fetch);
    case FETCH_GAP:
        http_write_range(&fetch->output, fill_span(fetch->fill));
        http_write_field(&fetch->output, SLICE("If-Range"), fetch->base.response->validator);
        return CONDITIONS | RANGE_FIELDS;
    case FETCH_REPLAY:
        return CONDITIONS | RANGE_FIELDS;
    default:
        return 0;
    }
}

static uint64_t write_max_forwards(const struct http_head *head, struct buffer *output)
{
    int64_t hops;

    if (!http_max_forwards(head, &hops))
        return 0;
    buffer_printf(output, "Max-Forwards: %lld\r\n", (long long)hops - 1);
    return HTTP_BIT(HTTP_MAX_FORWARDS);
}

void fetch_write_request(struct fetch *fetch)
{
    const struct request *request = fetch->request;
    const struct http_head *head = &request->head;
    struct buffer *output = &fetch->output;
    uint64_t replaced = HTTP_BIT(HTTP_HOST) | HTTP_BIT(HTTP_VIA);

    write_request_line(fetch);
    replaced |= write_cache_fields(fetch) | write_max_forwards(head, output);
    if (head->minor_version == 0)
        replaced |= HTTP_BIT(HTTP_EXPECT); /* RFC 9110 section 10.1.1 */
    if (fetch->is_foreign)
        http_write_anonymous_fields(output, head, replaced);
    else
        http_write_fields(output, head, replaced);
    buffer_append(output, buffer_slice(&fetch->via));
    if (request->wants_upgrade)
        http_write_upgrade(output, head);
    http_write_framing(output, head->framing, head->content_length);
    buffer_append(output, SLICE("\r\n"));
}

static enum step_result take_upload(struct fetch *fetch)
{
    struct problem problem;

    /* Without the last chunk, or the full length, the origin sees that the request is broken. */
    if (fetch->owner == NULL) {
        fetch->attempt.send_failed = true;
        return STEP_WAIT;
    }
    switch (upload_take(fetch->owner->upload, &fetch->output, &problem)) {
    case UPLOAD_WAIT:
        return STEP_WAIT;
    case UPLOAD_BROKEN:
        return fetch_fail(fetch, &problem);
    case UPLOAD_DONE:
        fetch->attempt.uploaded = true;
        break;
    case UPLOAD_MORE:
        break;
    }
    return STEP_AGAIN;
}

enum step_result fetch_send(struct fetch *fetch)
{
    struct attempt *attempt = &fetch->attempt;
    bool has_all = !fetch->request->has_body || attempt->uploaded;

    if (attempt->sent || attempt->send_failed)
        return STEP_WAIT;
    /* What has come of the body along with the head goes out with it. */
    if (!has_all && (buffer_length(&fetch->output) == 0 || !attempt->began_upload)) {
        attempt->began_upload = true;
        enum step_result result = take_upload(fetch);
        if (result == STEP_END || buffer_length(&fetch->output) == 0)
            return result;
        has_all = attempt->uploaded;
    }

    struct slice pending = buffer_slice(&fetch->output);
    struct iovec part = {(void *)pending.data, pending.length};
    ssize_t count = connection_write(attempt->uplink.connection, &part, 1, false);
    if (count < 0) {
        /* An origin that refuses an upload may have said why before it closed. */
        attempt->send_failed = count == IO_FAILED;
        return STEP_WAIT;
    }
    buffer_consume(&fetch->output, (size_t)count);
    fetch_note_progress(fetch);
    attempt->sent = has_all && buffer_length(&fetch->output) == 0;
    return attempt->sent ? STEP_WAIT : STEP_AGAIN;
}

enum step_result fetch_finish_upload(struct fetch *fetch)
{
    enum step_result result = fetch_send(fetch);

    if (fetch->attempt.sent || fetch->attempt.send_failed)
        return fetch_finish(fetch, FILL_STOPPED);
    return result == STEP_WAIT ? fetch_wait(fetch, fetch->request->settings->timeouts.stall)
                               : result;
}
