#include "fetch/known.h"

#include "fetch/cacheability.h"
#include "fetch/guard.h"
#include "http/validation.h"

bool known_is_guarded(const struct fetch *fetch)
{
    return fetch->known.response != NULL && guard_covers(fetch->request, fetch->known.response);
}

struct stored known_update(struct fetch *fetch, const struct http_head *update, bool *shareable)
{
    struct buffer *text = &fetch->context->scratch;
    struct http_arrival arrival = fetch_note_arrival(fetch, update);
    struct http_head head, as_get = fetch->request->head;
    struct http_fault fault;

    response_parse(fetch->known.response, &head);
    buffer_clear(text);
    http_write_updated_head(text, &head, update, arrival.time);
    *shareable = false;
    if (buffer_length(text) > HTTP_HEAD_LIMIT ||
        !http_parse_response(text->memory, buffer_length(text), HTTP_METHOD_HEAD, &head, &fault) ||
        head.field_count >= HTTP_FIELD_LIMIT)
        return stored_hold(fetch->known);

    arrival.set_cookie |= fetch->known.response->parts.arrival.set_cookie;
    head.doubtful = update->doubtful;
    as_get.method = HTTP_METHOD_GET;
    struct cacheability cacheability =
        cacheability_of(fetch, &as_get, &head, arrival, known_is_guarded(fetch));
    struct stored stored = {object_hold(fetch->known.object),
                            fetch_make_response(fetch, &head, &cacheability)};
    *shareable = cacheability.storage == HTTP_STORABLE;
    if (*shareable)
        cache_refresh(stored.object, stored.response);
    else if (is_about_the_resource(cacheability.storage))
        cache_drop(stored.object);
    return stored;
}

bool known_has_part(const struct fetch *fetch, const struct http_head *head, int64_t length)
{
    const struct object *object = fetch->known.object;
    struct http_head stored;

    if (object == NULL || !object_is_joinable(object) || object_length(object) != length)
        return false;
    response_parse(fetch->known.response, &stored);
    if (!http_same_version(head, &stored))
        return false;
    /* A 206 that leaves out even the type says nothing of the encoding. */
    if (head->status == 206 && !http_has(head, HTTP_CONTENT_TYPE) &&
        !http_has(head, HTTP_CONTENT_ENCODING))
        return true;
    return known_has_encoding_of(fetch, head);
}

bool known_has_encoding_of(const struct fetch *fetch, const struct http_head *head)
{
    struct http_head stored;

    response_parse(fetch->known.response, &stored);
    return slice_equals(http_value(head, HTTP_CONTENT_ENCODING),
                        http_value(&stored, HTTP_CONTENT_ENCODING));
}

bool known_is_superseded_by(const struct fetch *fetch, int status)
{
    if (known_is_guarded(fetch) && request_names_digest(fetch->request))
        return false;
    if (fetch->request->rules.mirror != NULL || known_is_guarded(fetch))
        return carries_the_file(status);
    return (status < 400 && status != 304) || status == 404 || status == 410;
}

bool known_is_confirmed_by(const struct fetch *fetch, const struct http_head *head)
{
    struct http_head stored;

    response_parse(fetch->known.response, &stored);
    return http_confirms(head, &stored, object_length(fetch->known.object));
}
