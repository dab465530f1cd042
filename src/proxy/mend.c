/* Responses fetched to mend a stored one: a gap in it, or a copy that stands in for it. */
#include "proxy/assess.h"

#include "cache/handle.h"
#include "http/extent.h"
#include "http/validation.h"

/* A 200 that does not tell its length is held to the stored one as its body arrives. */
static bool find_extent(const struct http_head *head, const struct object *object,
                        struct http_span *span, int64_t *length)
{
    if ((head->status != 200 && head->status != 206) || !http_find_extent(head, span, length))
        return false;
    if (head->status == 200 && *length == HTTP_LENGTH_UNKNOWN) {
        *length = object_length(object);
        *span = http_whole_span(*length);
    }
    return true;
}

enum step_result fetch_join_gap(struct fetch *fetch, const struct http_head *head)
{
    struct object *object = fetch->base.object;
    struct http_span span, gap = fill_span(fetch->fill);
    int64_t length;

    if (!find_extent(head, object, &span, &length) ||
        !assess_is_part_of_base(fetch, head, length) || span.start > gap.start ||
        span.end <= gap.start) {
        if (assess_supersedes_base(fetch, head->status))
            cache_drop(object);
        fetch_answer(fetch, (struct answer){ANSWER_UNUSABLE, .head = head});
        return fetch_finish(fetch, FILL_STOPPED);
    }

    enum http_storage storage =
        assess_response(fetch, &fetch->request->head, head, assess_arrival(fetch, head)).storage;
    if (storage == HTTP_UNSTORABLE_NO_STORE || storage == HTTP_UNSTORABLE_PRIVATE)
        cache_drop(object);
    if (head->status == 200) {
        fill_note_ignored_range(fetch->fill);
    }
    fill_join(fetch->fill, span, storage == HTTP_STORABLE);
    fetch_answer(fetch, (struct answer){ANSWER_JOINED, .head = head});
    return fetch_take_body(fetch, head);
}

enum step_result fetch_replay(struct fetch *fetch, const struct http_head *head)
{
    int64_t length = object_length(fetch->base.object);
    struct http_head stored, copy = *head;

    response_parse(fetch->base.response, &stored);
    if (length == HTTP_LENGTH_UNKNOWN)
        copy.content_length = length;
    if (head->status != 304 && http_confirms(&copy, &stored, length) &&
        assess_has_encoding_of_base(fetch, head))
        return fetch_relay(fetch, head, ANSWER_JOINED, length);
    fetch_answer(fetch, (struct answer){ANSWER_UNUSABLE, .head = head});
    return fetch_finish(fetch, FILL_STOPPED);
}
