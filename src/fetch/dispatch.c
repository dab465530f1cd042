#include "fetch/dispatch.h"

#include "fetch/backoff.h"
#include "fetch/cacheability.h"
#include "fetch/known.h"
#include "fetch/range_fill.h"
#include "fetch/result.h"
#include "fetch/stale.h"
#include "fetch/verify.h"
#include "http/extent.h"
#include "http/validation.h"

/* Hands the updated response to the waiters. */
static void share_update(struct fetch *fetch, struct stored stored, bool shareable)
{
    const struct request *request = fetch->request;

    if (shareable)
        cache_note_sharing(fetch->context->cache, request->key, true);
    fetch_unlock(fetch, shareable ? stored : (struct stored){0},
                 !http_has_credentials(&request->head));
}

static enum step confirm(struct fetch *fetch, const struct http_head *head)
{
    bool shareable;
    struct stored stored = known_update(fetch, head, &shareable);

    fetch_post(fetch, head, (struct fetch_result){FETCHED_CONFIRMED, .stored = stored});
    share_update(fetch, stored, shareable);
    stored_release(&stored);
    return fetch_finish(fetch, FILL_COMPLETE);
}

/* Releases `stored`. */
static enum step post_new(struct fetch *fetch, const struct http_head *head, struct stored stored,
                          bool is_being_stored)
{
    enum step next = fetch_post_with_body(
        fetch, head,
        (struct fetch_result){FETCHED_NEW, .stored = stored, .length = object_length(stored.object),
                              .is_being_stored = is_being_stored});

    stored_release(&stored);
    return next;
}

static enum step relay(struct fetch *fetch, const struct http_head *head)
{
    return fetch_relay(fetch, head, FETCHED_RELAY, http_body_length(head));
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
        return fetch->attempt.is_widened;
    return span.start <= asked.start && asked.start < span.end &&
           (asked.end <= span.end || http_strong_validator(head).length > 0);
}

static enum step ask_for_exact_range(struct fetch *fetch)
{
    fetch->has_exact_range = true;
    fetch->outcome = OUTCOME_STORED;
    return fetch_again(fetch);
}

static void note_unstored(struct fetch *fetch, const struct http_head *head, enum outcome outcome)
{
    const struct request *request = fetch->request;
    bool is_about_the_range = outcome == OUTCOME_PARTIAL || head->status == 416 ||
                              (outcome == outcome_of(HTTP_UNSTORABLE_RULE) && head->status == 206);

    fetch->outcome = outcome;
    if (request->head.method != HTTP_METHOD_GET || head->status == 304)
        return;
    cache_note_outcome(fetch->context->cache, request->key, outcome, head->status);
    /* An origin that is in trouble needs collapsing most, and a guard's no is for one client. */
    if (fetch->lock != NULL && !is_about_the_range && head->status < 500 && head->status != 429 &&
        !(fetch->guards && head->status >= 400))
        cache_note_sharing(fetch->context->cache, request->key, false);
}

/* A 206 with the known response's validator adds to it, as a 304 would confirm it. */
static enum step extend_known(struct fetch *fetch, const struct http_head *head,
                              struct http_span span)
{
    bool shareable;
    struct stored stored = known_update(fetch, head, &shareable);

    fetch->fill = fill_open(fetch->context->cache_handle, stored.object, span, &fetch->task);
    fill_join(fetch->fill, span, shareable);
    share_update(fetch, stored, shareable);
    return post_new(fetch, head, stored, shareable);
}

static bool offer(struct fetch *fetch, const struct http_head *head, struct object *object,
                  bool is_media)
{
    bool ignored_range = head->status == 200 && http_has(&fetch->request->head, HTTP_RANGE) &&
                         !http_has(&fetch->request->head, HTTP_IF_RANGE) &&
                         object_length(object) != HTTP_LENGTH_UNKNOWN;

    /* Every later range would cost the whole body again, so this once it is fetched to the end. */
    if (ignored_range)
        fill_note_ignored_range(fetch->fill);
    /* After a 416, no reader would come to ask for that. */
    if (ignored_range && request_is_rate_limited(fetch->request))
        object_pace_fills(object);
    if (fetch->in_background)
        fill_leave_unattended(fetch->fill);
    cache_note_sharing(fetch->context->cache, fetch->request->key, true);
    fetch->outcome = fill_offer(fetch->fill, fetch->epoch, clock_steady() - fetch->began, is_media);
    return fetch->outcome == OUTCOME_STORED;
}

/* Makes an object that ranges can be cut from, and with `storable`, that others can share. */
static enum step make_object(struct fetch *fetch, const struct http_head *head,
                             struct response *response, bool storable, bool is_media)
{
    struct http_span span;
    int64_t length;

    http_find_extent(head, &span, &length);
    struct stored stored = {object_create(fetch->context->cache, response, length), response};
    fetch->fill = fill_open(fetch->context->cache_handle, stored.object, span, &fetch->task);

    bool is_being_stored = storable && offer(fetch, head, stored.object, is_media);
    /* A body that is not kept is shared only if a reader who falls behind can always catch up. */
    bool is_shared = is_being_stored || (storable && object_is_joinable(stored.object));
    fetch_unlock(fetch, is_shared ? stored : (struct stored){0}, false);
    return post_new(fetch, head, stored, is_being_stored);
}

/* Without `storable`, the response is only to have the client's range cut from it. */
static enum step take_as_object(struct fetch *fetch, const struct http_head *head,
                                const struct cacheability *cacheability, bool storable)
{
    buffer_clear(&fetch->context->scratch);
    http_write_stored_head(&fetch->context->scratch, head, cacheability->freshness.arrival.time);

    /* Writing it anew, and adding a Date, must not have taken it over a limit. */
    if (buffer_length(&fetch->context->scratch) <= HTTP_HEAD_LIMIT &&
        head->field_count < HTTP_FIELD_LIMIT)
        return make_object(fetch, head, fetch_make_response(fetch, head, cacheability), storable,
                           cacheability->rules.is_media && fetch->hasher == NULL);
    return head->status == 206 && fetch->attempt.is_widened ? ask_for_exact_range(fetch)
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

static bool may_extend_known(const struct fetch *fetch, const struct http_head *head,
                             int64_t length)
{
    return known_has_part(fetch, head, length) && object_has_blocks(fetch->known.object) &&
           fetch->guards == known_is_guarded(fetch) && fetch->hasher == NULL;
}

static enum step take_part(struct fetch *fetch, const struct http_head *head,
                           const struct cacheability *cacheability)
{
    enum outcome outcome = outcome_of(cacheability->storage);
    struct http_span span;
    int64_t length;

    if (!http_find_extent(head, &span, &length) || !serves_the_range(fetch, head, span, length)) {
        if (fetch->attempt.is_widened)
            return ask_for_exact_range(fetch);
        note_unstored(fetch, head, OUTCOME_PARTIAL);
        return relay(fetch, head);
    }
    if (outcome == OUTCOME_STORED) {
        if (may_extend_known(fetch, head, length))
            return extend_known(fetch, head, span);
        if (can_stand_for_the_whole(fetch, head, span, length))
            return take_as_object(fetch, head, cacheability, true);
        outcome = OUTCOME_PARTIAL;
    }
    note_unstored(fetch, head, outcome);
    return fetch->attempt.is_widened ? take_as_object(fetch, head, cacheability, false)
                                     : relay(fetch, head);
}

/* Whoever forces a reload must not get the old response back at the next request. */
static bool displaces_known(const struct fetch *fetch, int status, enum http_storage storage)
{
    const struct request *request = fetch->request;

    if (fetch->known.object == NULL || !known_is_superseded_by(fetch, status))
        return false;
    return is_about_the_resource(storage) ||
           (request->head.method == HTTP_METHOD_GET &&
            http_demands_validation(&request->directives) &&
            !request_may_get_another(request, fetch->known.response));
}

/* Under a digest, only what can be held to it is stored, and never in place of what has been. */
static bool digest_allows_storing(const struct fetch *fetch, const struct http_head *head)
{
    return !request_names_digest(fetch->request) || head->status >= 300 ||
           (fetch->hasher != NULL && !known_is_guarded(fetch));
}

static enum step take_new(struct fetch *fetch, const struct http_head *head)
{
    struct cacheability cacheability = cacheability_of(
        fetch, &fetch->request->head, head, fetch_note_arrival(fetch, head), fetch->guards);
    struct problem problem;

    if (!verify_start(fetch, head, &problem))
        return fetch_fail(fetch, &problem);
    if (cacheability.storage == HTTP_STORABLE && !digest_allows_storing(fetch, head))
        cacheability.storage = HTTP_UNSTORABLE_RULE;
    if (head->status == 206)
        return take_part(fetch, head, &cacheability);
    if (cacheability.storage == HTTP_STORABLE)
        return take_as_object(fetch, head, &cacheability, true);
    if (displaces_known(fetch, head->status, cacheability.storage))
        cache_drop(fetch->known.object);
    note_unstored(fetch, head, outcome_of(cacheability.storage));
    return relay(fetch, head);
}

/* RFC 9111 section 4.3.5. An equal length alone does not show that the body is the same. */
static enum step compare_heads(struct fetch *fetch, const struct http_head *head)
{
    if (!known_is_confirmed_by(fetch, head))
        cache_drop(fetch->known.object);
    else if (http_has(head, HTTP_ETAG) || http_has(head, HTTP_LAST_MODIFIED))
        return confirm(fetch, head);
    return take_new(fetch, head);
}

/* An origin may have signed or checked the very Range that the client sent. */
static bool objects_to_widening(const struct fetch *fetch, int status)
{
    return fetch->attempt.is_widened && status >= 400 && status != 429 && status != 503;
}

enum step fetch_dispatch(struct fetch *fetch, const struct http_head *head)
{
    const struct request *request = fetch->request;
    const struct response *known = fetch->known.response;

    if (fetch->purpose == FETCH_RANGE)
        return range_fill_join(fetch, head);
    if (fetch->purpose == FETCH_REPLAY)
        return range_fill_replay(fetch, head);
    if (objects_to_widening(fetch, head->status))
        return ask_for_exact_range(fetch);
    if (http_invalidates(request->head.method, head->status))
        fetch_invalidate(fetch, head);

    if (known != NULL && head->status >= 400 &&
        stale_may_stand_in(request, fetch->known, head->status)) {
        backoff_note(request, head);
        fetch_post(fetch, head, (struct fetch_result){.kind = FETCHED_ERROR});
        return fetch_finish(fetch, FILL_STOPPED);
    }
    if (known != NULL && head->status < 400)
        backoff_end(request);
    if (head->status == 304 && fetch->attempt.is_conditional) {
        if (known_is_confirmed_by(fetch, head))
            return confirm(fetch, head);
        fetch->unconditional = true;
        return fetch_again(fetch);
    }
    if (known != NULL && request->head.method == HTTP_METHOD_HEAD && head->status == 200 &&
        !fetch->guards)
        return compare_heads(fetch, head);
    return take_new(fetch, head);
}
