/* What a final response is good for: a new object, part of an old one, its validation, or a relay.
 */
#include "proxy/fetch_state.h"

#include "cache/store.h"
#include "http/storage.h"
#include "http/validation.h"

/* What the caching rules make of a response. */
struct assessment {
    struct http_freshness freshness;
    struct ruling ruling;
    enum http_storage storage;
};

static struct cache *cache_of(const struct fetch *fetch)
{
    return fetch->worker->proxy->cache;
}

/* Writes the key of the URL in a field, if it is of the request's origin (RFC 9111 section 4.4). */
static bool write_named_key(const struct request *request, const struct http_head *head,
                            enum http_field_id field, struct buffer *key)
{
    struct buffer text = {0};
    struct http_url url;
    struct http_fault fault;

    if (!http_has(head, field))
        return false;
    http_write_resolved(&text, &request->url, http_value(head, field));

    bool is_ours =
        http_parse_url(buffer_slice(&text), &url, &fault) && http_same_origin(&url, &request->url);
    buffer_clear(key);
    if (is_ours)
        rules_write_key(&request->settings->cache, &url, buffer_slice(&text), key);
    buffer_free(&text);
    return is_ours;
}

static void invalidate(struct fetch *fetch, const struct http_head *head)
{
    struct buffer *key = &fetch->worker->scratch;

    cache_invalidate(cache_of(fetch), fetch->request->key);
    if (write_named_key(fetch->request, head, HTTP_LOCATION, key))
        cache_invalidate(cache_of(fetch), buffer_slice(key));
    if (write_named_key(fetch->request, head, HTTP_CONTENT_LOCATION, key))
        cache_invalidate(cache_of(fetch), buffer_slice(key));
    fetch->epoch = cache_epoch(cache_of(fetch));
}

static bool names_itself(const struct fetch *fetch, const struct http_head *head)
{
    struct buffer *key = &fetch->worker->scratch;

    return fetch->request->head.method == HTTP_METHOD_POST &&
           write_named_key(fetch->request, head, HTTP_CONTENT_LOCATION, key) &&
           slice_equals(buffer_slice(key), fetch->request->key);
}

static struct assessment assess(const struct fetch *fetch, const struct http_head *request_head,
                                const struct http_head *head, struct http_arrival arrival)
{
    const struct request *request = fetch->request;
    struct assessment result = {.ruling =
                                    request_ruling(request, http_value(head, HTTP_CONTENT_TYPE))};

    http_read_freshness(head, arrival, &result.freshness);
    result.storage = http_judge_storage(request_head, &request->directives, head, &result.freshness,
                                        &result.ruling.overrides, names_itself(fetch, head));
    if (result.storage == HTTP_STORABLE && fetch->by_private_redirect)
        result.storage = HTTP_UNSTORABLE_AUTHORIZATION;
    return result;
}

static struct http_arrival arrival_of(const struct fetch *fetch, const struct http_head *head)
{
    return http_note_arrival(head, fetch->attempt.request_time, clock_wall());
}

/* Takes the head that is in the worker's scratch buffer, and `head` for its Vary. May be NULL. */
static struct response *make_response(const struct fetch *fetch, const struct http_head *head,
                                      const struct assessment *assessment)
{
    const struct http_freshness *freshness = &assessment->freshness;
    int64_t expiry = freshness->arrival.time - freshness->arrival.age +
                     http_lifetime(freshness, &assessment->ruling.overrides);
    struct buffer vary = {0}, variant = {0};

    http_write_vary(&vary, head);
    if (buffer_length(&vary) > 0)
        http_write_variant(&variant, buffer_slice(&vary), &fetch->request->head);

    struct response *response = response_create(
        &(struct response_parts){.key = fetch->request->key,
                                 .head = buffer_slice(&fetch->worker->scratch),
                                 .variant = buffer_slice(&variant),
                                 .arrival = freshness->arrival,
                                 .source = fetch->source,
                                 .expires = (uint32_t)MIN(MAX(expiry / SECOND, 1), UINT32_MAX)});
    buffer_free(&vary);
    buffer_free(&variant);
    return response;
}

/* Whether the reason would hold for every other client too. */
static bool is_about_the_resource(enum http_storage storage)
{
    return storage != HTTP_STORABLE && storage != HTTP_UNSTORABLE_METHOD &&
           storage != HTTP_UNSTORABLE_REQUEST_NO_STORE && storage != HTTP_UNSTORABLE_AUTHORIZATION;
}

/* The base with its head updated, and in the cache too where allowed. The caller releases it. */
static struct stored refresh(struct fetch *fetch, const struct http_head *update, bool *shareable)
{
    struct buffer *text = &fetch->worker->scratch;
    struct http_arrival arrival = arrival_of(fetch, update);
    struct http_head head, as_get = fetch->request->head;
    struct http_fault fault;

    response_parse(fetch->base.response, &head);
    buffer_clear(text);
    http_write_updated_head(text, &head, update, arrival.time);
    *shareable = false;
    if (!http_parse_response(text->memory, buffer_length(text), HTTP_METHOD_HEAD, &head, &fault))
        return stored_hold(fetch->base);

    arrival.set_cookie |= fetch->base.response->parts.arrival.set_cookie;
    as_get.method = HTTP_METHOD_GET;
    struct assessment assessment = assess(fetch, &as_get, &head, arrival);
    struct stored stored = {object_hold(fetch->base.object),
                            make_response(fetch, &head, &assessment)};
    *shareable = assessment.storage == HTTP_STORABLE;
    if (*shareable)
        store_refresh(stored.object, stored.response);
    else if (is_about_the_resource(assessment.storage))
        store_drop(stored.object);
    return stored;
}

static enum step_result confirm(struct fetch *fetch, const struct http_head *head)
{
    bool shareable;
    struct stored stored = refresh(fetch, head, &shareable);

    fetch_answer(fetch, (struct answer){ANSWER_CONFIRMED, .head = head, .stored = stored});
    if (shareable)
        fetch_settle_claim(fetch, stored, true);
    stored_release(&stored);
    return fetch_finish(fetch, FILL_STOPPED);
}

static bool confirms_base(const struct fetch *fetch, const struct http_head *head)
{
    struct http_head stored;

    response_parse(fetch->base.response, &stored);
    return http_confirms(head, &stored, fetch->base.object->length);
}

static int64_t body_length(const struct http_head *head)
{
    if (head->framing == HTTP_NO_BODY)
        return 0;
    return head->framing == HTTP_BY_LENGTH ? head->content_length : HTTP_LENGTH_UNKNOWN;
}

static struct http_span all_of(int64_t length)
{
    return (struct http_span){0, length == HTTP_LENGTH_UNKNOWN ? HTTP_TO_THE_END : length};
}

static enum step_result receive(struct fetch *fetch, const struct http_head *head)
{
    if (body_length(head) == 0)
        return fetch_finish(fetch, fill_is_short(fetch->fill) ? FILL_FAILED : FILL_COMPLETE);
    return fetch_go(fetch, fetch_receive_body);
}

/* Gives the body to the owner alone. */
static enum step_result relay(struct fetch *fetch, const struct http_head *head,
                              enum answer_kind kind, int64_t length)
{
    struct object *object = object_create(cache_of(fetch), NULL, length);

    fetch->fill = fill_open(fetch->worker->cache, object, all_of(length), &fetch->task);
    fetch_settle_claim(fetch, (struct stored){0}, false);
    fetch_answer(fetch, (struct answer){kind, .head = head, .stored.object = object});
    object_release(object);
    return receive(fetch, head);
}

/* Which bytes of what a response carries. False unless that is certain. */
static bool find_extent(const struct http_head *head, struct http_span *span, int64_t *length)
{
    if (head->status == 206)
        return http_parse_content_range(head, span, length);
    *length = body_length(head);
    *span = all_of(*length);
    return true;
}

/* RFC 9111 section 3.4: parts are combined only under the same strong validator. */
static bool is_part_of_base(const struct fetch *fetch, const struct http_head *head, int64_t length)
{
    const struct object *object = fetch->base.object;
    struct http_head stored;

    if (object == NULL || !object->joinable || object->length != length ||
        !slice_equals(http_strong_validator(head), fetch->base.response->validator))
        return false;
    response_parse(fetch->base.response, &stored);
    return slice_equals(http_value(head, HTTP_CONTENT_ENCODING),
                        http_value(&stored, HTTP_CONTENT_ENCODING));
}

/* Whether an origin that sends this in place of the base no longer has the base. */
static bool supersedes(int status)
{
    return (status < 400 && status != 304) || status == 404 || status == 410;
}

static enum step_result join_gap(struct fetch *fetch, const struct http_head *head)
{
    struct object *object = fetch->base.object;
    struct http_span span, gap = fill_span(fetch->fill);
    int64_t length;

    if ((head->status != 200 && head->status != 206) || !find_extent(head, &span, &length) ||
        !is_part_of_base(fetch, head, length) || span.start > gap.start || span.end <= gap.start) {
        if (supersedes(head->status))
            store_drop(object);
        fetch_answer(fetch, (struct answer){ANSWER_UNUSABLE, .head = head});
        return fetch_finish(fetch, FILL_STOPPED);
    }

    enum http_storage storage =
        assess(fetch, &fetch->request->head, head, arrival_of(fetch, head)).storage;
    if (storage == HTTP_UNSTORABLE_NO_STORE || storage == HTTP_UNSTORABLE_PRIVATE)
        store_drop(object);
    if (head->status == 200) {
        object->ignores_ranges = true;
        fill_leave_unattended(fetch->fill);
    }
    fill_join(fetch->fill, span, !fetch->request->directives.no_store);
    fetch_answer(fetch, (struct answer){ANSWER_JOINED, .head = head});
    return receive(fetch, head);
}

static enum step_result replay(struct fetch *fetch, const struct http_head *head)
{
    int64_t length = fetch->base.object->length;
    struct http_head stored, copy = *head;

    response_parse(fetch->base.response, &stored);
    if (length == HTTP_LENGTH_UNKNOWN)
        copy.content_length = length;
    if (head->status != 304 && http_confirms(&copy, &stored, length))
        return relay(fetch, head, ANSWER_JOINED, length);
    fetch_answer(fetch, (struct answer){ANSWER_UNUSABLE, .head = head});
    return fetch_finish(fetch, FILL_STOPPED);
}

/* Whether the client's one range can be served from this part, with further fetches if need be. */
static bool serves_the_range(const struct fetch *fetch, const struct http_head *head,
                             struct http_span span, int64_t length)
{
    struct http_ranges ranges;
    struct http_span asked;

    if (!http_parse_range(&fetch->request->head, &ranges) || ranges.count != 1)
        return false;
    if (!http_fit_span(ranges.spans[0], length, &asked))
        return fetch->attempt.widened;
    return span.start <= asked.start && asked.start < span.end &&
           (asked.end <= span.end || http_strong_validator(head).length > 0);
}

static enum step_result ask_for_exact_range(struct fetch *fetch)
{
    fetch->exact_range = true;
    return fetch_again(fetch);
}

static void note_unstored(struct fetch *fetch, const struct http_head *head, enum outcome outcome)
{
    const struct request *request = fetch->request;
    bool is_about_the_range =
        outcome == OUTCOME_PARTIAL || head->status == 416 ||
        (head->status == 206 && outcome == (enum outcome)HTTP_UNSTORABLE_STATUS);

    if (request->head.method != HTTP_METHOD_GET || head->status == 304)
        return;
    cache_note_outcome(cache_of(fetch), request->key, outcome, head->status);
    if (fetch->claim != NULL && !is_about_the_range)
        cache_note_sharing(cache_of(fetch), request->key, false);
}

/* A 206 with the base's validator adds to it, as a 304 would confirm it. */
static enum step_result extend_base(struct fetch *fetch, const struct http_head *head,
                                    struct http_span span)
{
    bool shareable;
    struct stored stored = refresh(fetch, head, &shareable);

    fetch->fill = fill_open(fetch->worker->cache, stored.object, span, &fetch->task);
    fill_join(fetch->fill, span, shareable);
    fetch_answer(fetch, (struct answer){ANSWER_NEW, .head = head, .stored = stored,
                                        .is_being_stored = shareable});
    fetch_settle_claim(fetch, shareable ? stored : (struct stored){0}, true);
    stored_release(&stored);
    return receive(fetch, head);
}

static bool offer(struct fetch *fetch, const struct http_head *head, struct object *object)
{
    bool ignored_range = head->status == 200 && http_has(&fetch->request->head, HTTP_RANGE) &&
                         !http_has(&fetch->request->head, HTTP_IF_RANGE);

    /* Every later range would cost the whole body again, so this once it is fetched to the end. */
    object->ignores_ranges = ignored_range;
    if (ignored_range || fetch->in_background)
        fill_leave_unattended(fetch->fill);
    cache_note_sharing(cache_of(fetch), fetch->request->key, true);
    return fill_offer(fetch->fill, fetch->epoch, clock_steady() - fetch->began) == OUTCOME_STORED;
}

/* Makes an object that ranges can be cut from, and with `storable`, that others can share. */
static enum step_result make_object(struct fetch *fetch, const struct http_head *head,
                                    struct response *response, bool storable)
{
    struct http_span span;
    int64_t length;

    find_extent(head, &span, &length);
    struct stored stored = {object_create(cache_of(fetch), response, length), response};
    fetch->fill = fill_open(fetch->worker->cache, stored.object, span, &fetch->task);

    bool is_being_stored = storable && offer(fetch, head, stored.object);
    fetch_answer(fetch, (struct answer){ANSWER_NEW, .head = head, .stored = stored,
                                        .is_being_stored = is_being_stored});
    /* A body that is not kept is shared only if a reader who falls behind can always catch up. */
    if (is_being_stored || (storable && stored.object->joinable))
        fetch_settle_claim(fetch, stored, false);
    else
        fetch_settle_claim(fetch, (struct stored){0}, false);
    stored_release(&stored);
    return receive(fetch, head);
}

static enum step_result take_new(struct fetch *fetch, const struct http_head *head)
{
    struct assessment assessment =
        assess(fetch, &fetch->request->head, head, arrival_of(fetch, head));
    enum outcome outcome = (enum outcome)assessment.storage;
    bool must_cut = head->status == 206 && fetch->attempt.widened;
    struct http_span span;
    int64_t length;

    if (head->status == 206) {
        bool is_usable =
            find_extent(head, &span, &length) && serves_the_range(fetch, head, span, length);
        if (!is_usable && must_cut)
            return ask_for_exact_range(fetch);
        if (is_usable && is_part_of_base(fetch, head, length) && fetch->base.object->file != NULL)
            return extend_base(fetch, head, span);
        if (outcome == OUTCOME_STORED && (!is_usable || (span.end - span.start < length &&
                                                         http_strong_validator(head).length == 0)))
            outcome = OUTCOME_PARTIAL;
    } else if (fetch->base.object != NULL && supersedes(head->status) &&
               is_about_the_resource(assessment.storage)) {
        store_drop(fetch->base.object);
    }
    if (outcome != OUTCOME_STORED)
        note_unstored(fetch, head, outcome);
    if (outcome != OUTCOME_STORED && !must_cut)
        return relay(fetch, head, ANSWER_RELAYED, body_length(head));

    buffer_clear(&fetch->worker->scratch);
    http_write_stored_head(&fetch->worker->scratch, head, assessment.freshness.arrival.time);
    struct response *response = make_response(fetch, head, &assessment);
    if (response == NULL)
        return must_cut ? ask_for_exact_range(fetch)
                        : relay(fetch, head, ANSWER_RELAYED, body_length(head));
    return make_object(fetch, head, response, outcome == OUTCOME_STORED);
}

/* An origin may have signed or checked the very Range that the client sent. */
static bool objects_to_widening(const struct fetch *fetch, int status)
{
    return fetch->attempt.widened &&
           (status == 400 || status == 401 || status == 403 || status == 416);
}

enum step_result fetch_judge(struct fetch *fetch, const struct http_head *head)
{
    const struct request *request = fetch->request;
    const struct response *base = fetch->base.response;

    if (fetch->purpose == FETCH_GAP)
        return join_gap(fetch, head);
    if (fetch->purpose == FETCH_REPLAY)
        return replay(fetch, head);
    if (objects_to_widening(fetch, head->status))
        return ask_for_exact_range(fetch);
    if (http_invalidates(request->head.method, head->status))
        invalidate(fetch, head);

    if (base != NULL && head->status >= 500 &&
        http_may_replace_error(&base->freshness, &request->directives, head->status,
                               clock_wall())) {
        fetch_answer(fetch, (struct answer){ANSWER_ERROR, .head = head});
        return fetch_finish(fetch, FILL_STOPPED);
    }
    if (head->status == 304 && fetch->attempt.conditional) {
        if (confirms_base(fetch, head))
            return confirm(fetch, head);
        fetch->unconditional = true;
        return fetch_again(fetch);
    }
    /* RFC 9111 section 4.3.5. */
    if (base != NULL && request->head.method == HTTP_METHOD_HEAD && head->status == 200) {
        if (confirms_base(fetch, head))
            return confirm(fetch, head);
        store_drop(fetch->base.object);
    }
    return take_new(fetch, head);
}
