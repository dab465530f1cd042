#include "fetch/range_fill.h"

#include "fetch/cacheability.h"
#include "fetch/known.h"
#include "fetch/result.h"
#include "fetch/verify.h"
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

/* Readers came to the object by the stored Vary, so they need not have passed another. */
static bool varies_otherwise(const struct fetch *fetch, const struct http_head *head)
{
    struct buffer *vary = &fetch->context->scratch;

    buffer_clear(vary);
    http_write_vary(vary, head);
    return buffer_length(vary) > 0 &&
           !slice_equals(buffer_slice(vary), fetch->known.response->vary);
}

static enum step give_up(struct fetch *fetch, const struct http_head *head,
                         enum fetch_result_kind kind)
{
    fetch_post(fetch, head, (struct fetch_result){.kind = kind});
    return fetch_finish(fetch, FILL_STOPPED);
}

enum step range_fill_join(struct fetch *fetch, const struct http_head *head)
{
    struct object *object = fetch->known.object;
    struct http_span span, gap = fill_span(fetch->fill);
    int64_t length;

    if (!find_extent(head, object, &span, &length) || !known_has_part(fetch, head, length) ||
        span.start > gap.start || span.end <= gap.start) {
        if (known_is_superseded_by(fetch, head->status))
            cache_drop(object);
        return give_up(fetch, head, FETCHED_UNUSABLE);
    }

    enum http_storage storage = cacheability_of(fetch, &fetch->request->head, head,
                                                fetch_note_arrival(fetch, head), fetch->guards)
                                    .storage;
    if (storage == HTTP_UNSTORABLE_NO_STORE || storage == HTTP_UNSTORABLE_PRIVATE)
        cache_drop(object);
    if (!fetch->is_apart && (storage != HTTP_STORABLE || varies_otherwise(fetch, head)))
        return give_up(fetch, head, FETCHED_PERSONAL);
    if (head->status == 200)
        fill_note_ignored_range(fetch->fill);
    fill_join(fetch->fill, span, storage == HTTP_STORABLE);
    return fetch_post_with_body(fetch, head, (struct fetch_result){.kind = FETCHED_JOINED});
}

/* The reader compares the bytes, so a strong validator that has changed need not mean much. */
static bool may_be_a_copy(const struct fetch *fetch, const struct http_head *head, int64_t length)
{
    struct http_head stored, copy = *head;

    if (object_is_joinable(fetch->known.object))
        return head->status == 200 &&
               (head->content_length == length || head->content_length == HTTP_LENGTH_UNKNOWN);
    response_parse(fetch->known.response, &stored);
    if (length == HTTP_LENGTH_UNKNOWN)
        copy.content_length = length;
    return head->status != 304 && http_confirms(&copy, &stored, length);
}

enum step range_fill_replay(struct fetch *fetch, const struct http_head *head)
{
    int64_t length = object_length(fetch->known.object);
    struct problem problem;

    if (!may_be_a_copy(fetch, head, length) || !known_has_encoding_of(fetch, head))
        return give_up(fetch, head, FETCHED_UNUSABLE);
    if (!verify_start(fetch, head, &problem))
        return fetch_fail(fetch, &problem);
    return fetch_relay(fetch, head, FETCHED_JOINED, length);
}
