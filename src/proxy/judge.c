/* What a final response is for: a new object, part of an old one, its validation, or a relay. */
#include "proxy/assess.h"

#include "cache/handle.h"
#include "http/extent.h"
#include "http/validation.h"

/* Hands the updated base to the waiters, and releases it. */
static void share_update(struct fetch *fetch, struct stored stored, bool shareable)
{
    const struct request *request = fetch->request;

    if (shareable)
        cache_note_sharing(fetch_cache(fetch), request->key, true);
    fetch_settle_claim(fetch, shareable ? stored : (struct stored){0},
                       !http_has_credentials(&request->head));
    stored_release(&stored);
}

static enum step_result confirm(struct fetch *fetch, const struct http_head *head)
{
    bool shareable;
    struct stored stored = assess_update(fetch, head, &shareable);

    fetch_answer(fetch, (struct answer){ANSWER_CONFIRMED, .head = head, .stored = stored});
    share_update(fetch, stored, shareable);
    return fetch_finish(fetch, FILL_COMPLETE);
}

enum step_result fetch_take_body(struct fetch *fetch, const struct http_head *head)
{
    if (http_body_length(head) == 0)
        return fetch_finish(fetch, fill_is_short(fetch->fill) ? FILL_FAILED : FILL_COMPLETE);
    return fetch_go(fetch, fetch_receive_body);
}

enum step_result fetch_relay(struct fetch *fetch, const struct http_head *head,
                             enum answer_kind kind, int64_t length)
{
    struct object *object = object_create(fetch_cache(fetch), NULL, length);

    fetch->fill = fill_open(fetch->worker->cache, object, http_whole_span(length), &fetch->task);
    fetch_settle_claim(fetch, (struct stored){0}, false);
    fetch_answer(fetch, (struct answer){kind, .head = head, .stored.object = object});
    object_release(object);
    return fetch_take_body(fetch, head);
}

static enum step_result relay(struct fetch *fetch, const struct http_head *head)
{
    return fetch_relay(fetch, head, ANSWER_RELAYED, http_body_length(head));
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
    bool is_about_the_range = outcome == OUTCOME_PARTIAL || head->status == 416;

    if (request->head.method != HTTP_METHOD_GET || head->status == 304)
        return;
    cache_note_outcome(fetch_cache(fetch), request->key, outcome, head->status);
    /* An origin that is in trouble needs collapsing most. */
    if (fetch->claim != NULL && !is_about_the_range && head->status < 500 && head->status != 429)
        cache_note_sharing(fetch_cache(fetch), request->key, false);
}

/* A 206 with the base's validator adds to it, as a 304 would confirm it. */
static enum step_result extend_base(struct fetch *fetch, const struct http_head *head,
                                    struct http_span span)
{
    bool shareable;
    struct stored stored = assess_update(fetch, head, &shareable);

    fetch->fill = fill_open(fetch->worker->cache, stored.object, span, &fetch->task);
    fill_join(fetch->fill, span, shareable);
    fetch_answer(fetch, (struct answer){ANSWER_NEW, .head = head, .stored = stored,
                                        .is_being_stored = shareable});
    share_update(fetch, stored, shareable);
    return fetch_take_body(fetch, head);
}

static bool offer(struct fetch *fetch, const struct http_head *head, struct object *object,
                  bool is_stream)
{
    bool ignored_range = head->status == 200 && http_has(&fetch->request->head, HTTP_RANGE) &&
                         !http_has(&fetch->request->head, HTTP_IF_RANGE) &&
                         object_length(object) != HTTP_LENGTH_UNKNOWN;

    /* Every later range would cost the whole body again, so this once it is fetched to the end. */
    if (ignored_range)
        fill_note_ignored_range(fetch->fill);
    if (fetch->in_background)
        fill_leave_unattended(fetch->fill);
    cache_note_sharing(fetch_cache(fetch), fetch->request->key, true);
    return fill_offer(fetch->fill, fetch->epoch, clock_steady() - fetch->began, is_stream) ==
           OUTCOME_STORED;
}

/* Makes an object that ranges can be cut from, and with `storable`, that others can share. */
static enum step_result make_object(struct fetch *fetch, const struct http_head *head,
                                    struct response *response, bool storable, bool is_stream)
{
    struct http_span span;
    int64_t length;

    http_find_extent(head, &span, &length);
    struct stored stored = {object_create(fetch_cache(fetch), response, length), response};
    fetch->fill = fill_open(fetch->worker->cache, stored.object, span, &fetch->task);

    bool is_being_stored = storable && offer(fetch, head, stored.object, is_stream);
    if (fetch->owner != NULL)
        fill_open_reader(fetch->fill, fetch->owner->reader, fetch->owner->wake);
    fetch_answer(fetch, (struct answer){ANSWER_NEW, .head = head, .stored = stored,
                                        .is_being_stored = is_being_stored});
    /* A body that is not kept is shared only if a reader who falls behind can always catch up. */
    if (is_being_stored || (storable && object_is_joinable(stored.object)))
        fetch_settle_claim(fetch, stored, false);
    else
        fetch_settle_claim(fetch, (struct stored){0}, false);
    stored_release(&stored);
    return fetch_take_body(fetch, head);
}

/* Without `storable`, the response is only to have the client's range cut from it. */
static enum step_result take_as_object(struct fetch *fetch, const struct http_head *head,
                                       const struct assessment *assessment, bool storable)
{
    buffer_clear(&fetch->worker->scratch);
    http_write_stored_head(&fetch->worker->scratch, head, assessment->freshness.arrival.time);

    /* Writing it anew, and adding a Date, must not have taken it over a limit. */
    if (buffer_length(&fetch->worker->scratch) <= HTTP_HEAD_LIMIT &&
        head->field_count < HTTP_FIELD_LIMIT)
        return make_object(fetch, head, assess_make_response(fetch, head, assessment), storable,
                           assessment->rules.is_media);
    return head->status == 206 && fetch->attempt.widened ? ask_for_exact_range(fetch)
                                                         : relay(fetch, head);
}

/* A 206 to If-Range may leave out what its client knows (RFC 9110 section 15.3.7). */
static bool can_stand_for_the_whole(const struct fetch *fetch, const struct http_head *head,
                                    struct http_span span, int64_t length)
{
    if (http_has(&fetch->request->head, HTTP_IF_RANGE) && !http_has(head, HTTP_CONTENT_TYPE))
        return false;
    return span.end - span.start == length || http_strong_validator(head).length > 0;
}

static enum step_result take_part(struct fetch *fetch, const struct http_head *head,
                                  const struct assessment *assessment)
{
    enum outcome outcome = outcome_of(assessment->storage);
    struct http_span span;
    int64_t length;

    if (!http_find_extent(head, &span, &length) || !serves_the_range(fetch, head, span, length)) {
        if (fetch->attempt.widened)
            return ask_for_exact_range(fetch);
        note_unstored(fetch, head, OUTCOME_PARTIAL);
        return relay(fetch, head);
    }
    if (outcome == OUTCOME_STORED) {
        if (assess_is_part_of_base(fetch, head, length) && object_has_blocks(fetch->base.object))
            return extend_base(fetch, head, span);
        if (can_stand_for_the_whole(fetch, head, span, length))
            return take_as_object(fetch, head, assessment, true);
        outcome = OUTCOME_PARTIAL;
    }
    note_unstored(fetch, head, outcome);
    return fetch->attempt.widened ? take_as_object(fetch, head, assessment, false)
                                  : relay(fetch, head);
}

static enum step_result take_new(struct fetch *fetch, const struct http_head *head)
{
    struct assessment assessment =
        assess_response(fetch, &fetch->request->head, head, assess_arrival(fetch, head));

    if (head->status == 206)
        return take_part(fetch, head, &assessment);
    if (assessment.storage == HTTP_STORABLE)
        return take_as_object(fetch, head, &assessment, true);
    if (fetch->base.object != NULL && assess_supersedes_base(fetch, head->status) &&
        assess_is_about_the_resource(assessment.storage))
        cache_drop(fetch->base.object);
    note_unstored(fetch, head, outcome_of(assessment.storage));
    return relay(fetch, head);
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
        return fetch_join_gap(fetch, head);
    if (fetch->purpose == FETCH_REPLAY)
        return fetch_replay(fetch, head);
    if (objects_to_widening(fetch, head->status))
        return ask_for_exact_range(fetch);
    if (http_invalidates(request->head.method, head->status))
        assess_invalidation(fetch, head);

    if (base != NULL && head->status >= 500 &&
        http_may_replace_error(&base->freshness, &request->directives, head->status,
                               clock_wall())) {
        fetch_answer(fetch, (struct answer){ANSWER_ERROR, .head = head});
        return fetch_finish(fetch, FILL_STOPPED);
    }
    if (head->status == 304 && fetch->attempt.conditional) {
        if (assess_confirms_base(fetch, head))
            return confirm(fetch, head);
        fetch->unconditional = true;
        return fetch_again(fetch);
    }
    /* RFC 9111 section 4.3.5. */
    if (base != NULL && request->head.method == HTTP_METHOD_HEAD && head->status == 200) {
        if (assess_confirms_base(fetch, head))
            return confirm(fetch, head);
        cache_drop(fetch->base.object);
    }
    return take_new(fetch, head);
}
