/* The upstream request: the client's, with the fields that the cache needs in place of its own. */
#include "fetch/state.h"

#include "fetch/token.h"
#include "http/validation.h"

#define CONDITIONS (HTTP_BIT(HTTP_IF_NONE_MATCH) | HTTP_BIT(HTTP_IF_MODIFIED_SINCE))
#define RANGE_FIELDS (HTTP_BIT(HTTP_RANGE) | HTTP_BIT(HTTP_IF_RANGE))

/* What upstream/ needs to know of a request that is not the client's own. */
static const struct http_head bare_get = {SLICE_INITIALISER("GET"), .method = HTTP_METHOD_GET};
static const struct http_head bare_head = {SLICE_INITIALISER("HEAD"), .method = HTTP_METHOD_HEAD};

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

    return !fetch->has_exact_range && !request->rules.exact_ranges &&
           !request_names_digest(request) && !http_has(&request->head, HTTP_AUTHORIZATION) &&
           !request->directives.no_store && !request->rules.overrides.never_store &&
           !cache_is_private(fetch->context->cache, request->key);
}

/* Each of these returns the client's fields that it has replaced. */
static uint64_t write_wider_range(struct fetch *fetch)
{
    struct http_ranges ranges;

    if (!http_has(&fetch->request->head, HTTP_RANGE) || !may_widen(fetch) ||
        !http_parse_range(&fetch->request->head, &ranges) || ranges.count != 1)
        return 0;

    struct http_span wider = widen(ranges.spans[0]);
    fetch->attempt.is_widened =
        wider.start != ranges.spans[0].start || wider.end != ranges.spans[0].end;
    if (!fetch->attempt.is_widened)
        return 0;
    http_write_range(&fetch->fields, wider);
    return HTTP_BIT(HTTP_RANGE);
}

/*
 * A date shows only that nothing newer is there. It cannot tell of a file that was rolled back, of
 * one that has replaced an error, or of another user's version.
 */
static bool trusts_date(const struct request *request, const struct response *known)
{
    return !request->directives.no_cache && known->freshness.status < 400 &&
           !request_may_get_another(request, known);
}

static uint64_t write_validators(struct fetch *fetch)
{
    const struct response *known = fetch->known.response;
    size_t before = buffer_length(&fetch->fields);
    struct http_head stored;

    if (known == NULL || !known->freshness.has_validator || fetch->unconditional)
        return 0;
    response_parse(known, &stored);
    http_write_conditions(&fetch->fields, &stored, trusts_date(fetch->request, known));
    fetch->attempt.is_conditional = buffer_length(&fetch->fields) > before;
    return fetch->attempt.is_conditional ? CONDITIONS : 0;
}

static uint64_t write_cache_fields(struct fetch *fetch)
{
    if (fetch->question == QUESTION_BY_RANGE)
        http_write_range(&fetch->fields, (struct http_span){0, 1});
    if (fetch->question != QUESTION_NONE)
        return CONDITIONS | RANGE_FIELDS;
    switch (fetch->purpose) {
    case FETCH_STORE:
        return write_validators(fetch) | write_wider_range(fetch);
    case FETCH_RANGE:
        http_write_range(&fetch->fields, fill_span(fetch->fill));
        http_write_field(&fetch->fields, SLICE("If-Range"), fetch->known.response->validator);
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

static void write_fields(struct fetch *fetch)
{
    const struct http_head *head = &fetch->request->head;
    uint64_t replaced = HTTP_BIT(HTTP_HOST) | HTTP_BIT(HTTP_VIA);

    replaced |= write_cache_fields(fetch) | write_max_forwards(head, &fetch->fields);
    if (head->minor_version == 0)
        replaced |= HTTP_BIT(HTTP_EXPECT); /* RFC 9110 section 10.1.1 */
    if (fetch->is_anonymous && !fetch->trail.is_foreign)
        token_write_field(fetch);
    if (fetch->is_anonymous || fetch->trail.is_foreign)
        http_write_anonymous_fields(&fetch->fields, head, replaced);
    else
        http_write_fields(&fetch->fields, head, replaced);
    if (head->framing == HTTP_CHUNKED)
        http_write_lines_of(&fetch->fields, head, HTTP_TRAILER);
}

static const struct http_head *head_to_send(const struct fetch *fetch)
{
    if (fetch->attempt.is_for_token || fetch->question == QUESTION_BY_RANGE)
        return &bare_get;
    return fetch->question == QUESTION_BY_HEAD ? &bare_head : &fetch->request->head;
}

enum step fetch_send(struct fetch *fetch)
{
    const struct request *request = fetch->request;
    bool is_for_token = fetch->attempt.is_for_token;
    const struct http_url *url = is_for_token ? &fetch->token_url : &fetch->trail.url;
    bool is_first_url = fetch->trail.redirects == 0 && !is_for_token;

    buffer_clear(&fetch->fields);
    if (is_for_token)
        http_write_lines_of(&fetch->fields, &request->head, HTTP_USER_AGENT);
    else
        write_fields(fetch);

    size_t before_via = buffer_length(&fetch->fields);
    request_write_via_chain(request, &fetch->fields);
    fetch->sent = (struct upstream_request){
        .order = {.snapshot = request->snapshot,
                  .client = &request->route.client,
                  .destination = is_first_url ? request->route.destination : destination_of(url),
                  .secure = url->secure,
                  .pin = request->route.pin,
                  .via = slice_skip(buffer_slice(&fetch->fields), before_via)},
        .head = head_to_send(fetch),
        .url = url,
        .fields = buffer_slice(&fetch->fields),
        .upload = fetch->owner != NULL ? fetch->owner->upload : NULL,
        .has_body = request->has_body,
        .wants_upgrade = request->wants_upgrade,
    };
    upstream_start(fetch->upstream, &fetch->sent);
    return STEP_RECEIVE_HEAD;
}
