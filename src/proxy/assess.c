#include "proxy/assess.h"

#include "cache/handle.h"
#include "http/validation.h"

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

void assess_invalidation(struct fetch *fetch, const struct http_head *head)
{
    struct buffer *key = &fetch->worker->scratch;

    cache_invalidate(fetch_cache(fetch), fetch->request->key);
    if (write_named_key(fetch->request, head, HTTP_LOCATION, key))
        cache_invalidate(fetch_cache(fetch), buffer_slice(key));
    if (write_named_key(fetch->request, head, HTTP_CONTENT_LOCATION, key))
        cache_invalidate(fetch_cache(fetch), buffer_slice(key));
    fetch->epoch = cache_epoch(fetch_cache(fetch));
}

static bool names_itself(const struct fetch *fetch, const struct http_head *head)
{
    struct buffer *key = &fetch->worker->scratch;

    return fetch->request->head.method == HTTP_METHOD_POST &&
           write_named_key(fetch->request, head, HTTP_CONTENT_LOCATION, key) &&
           slice_equals(buffer_slice(key), fetch->request->key);
}

static bool carries_the_file(int status)
{
    return status == 200 || status == 206;
}

struct assessment assess_response(const struct fetch *fetch, const struct http_head *request_head,
                                  const struct http_head *head, struct http_arrival arrival)
{
    const struct request *request = fetch->request;
    struct assessment result = {
        .rules = request_match_rules(request, http_value(head, HTTP_CONTENT_TYPE))};

    http_read_freshness(head, arrival, &result.freshness);
    result.storage = http_judge_storage(request_head, &request->directives, head, &result.freshness,
                                        &result.rules.overrides, names_itself(fetch, head));
    if (result.storage == HTTP_STORABLE && fetch->by_private_redirect)
        result.storage = HTTP_UNSTORABLE_AUTHORIZATION;
    /* One mirror's 404 must not answer for all, and its redirect to another would be a loop. */
    if (result.storage == HTTP_STORABLE && request->rules.mirrored &&
        !carries_the_file(head->status))
        result.storage = HTTP_UNSTORABLE_STATUS;
    return result;
}

struct http_arrival assess_arrival(const struct fetch *fetch, const struct http_head *head)
{
    return http_note_arrival(head, fetch->attempt.request_time, clock_wall());
}

struct response *assess_make_response(const struct fetch *fetch, const struct http_head *head,
                                      const struct assessment *assessment)
{
    const struct http_freshness *freshness = &assessment->freshness;
    int64_t expiry = freshness->arrival.time - freshness->arrival.age +
                     http_lifetime(freshness, &assessment->rules.overrides);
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
                                 .expires = (uint32_t)MIN(MAX(expiry / SECOND, 1), UINT32_MAX)},
        head, freshness);
    buffer_free(&vary);
    buffer_free(&variant);
    return response;
}

bool assess_is_about_the_resource(enum http_storage storage)
{
    return storage != HTTP_STORABLE && storage != HTTP_UNSTORABLE_METHOD &&
           storage != HTTP_UNSTORABLE_REQUEST_NO_STORE && storage != HTTP_UNSTORABLE_AUTHORIZATION;
}

struct stored assess_update(struct fetch *fetch, const struct http_head *update, bool *shareable)
{
    struct buffer *text = &fetch->worker->scratch;
    struct http_arrival arrival = assess_arrival(fetch, update);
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
    struct assessment assessment = assess_response(fetch, &as_get, &head, arrival);
    struct stored stored = {object_hold(fetch->base.object),
                            assess_make_response(fetch, &head, &assessment)};
    *shareable = assessment.storage == HTTP_STORABLE;
    if (*shareable)
        cache_refresh(stored.object, stored.response);
    else if (assess_is_about_the_resource(assessment.storage))
        cache_drop(stored.object);
    return stored;
}

bool assess_is_part_of_base(const struct fetch *fetch, const struct http_head *head, int64_t length)
{
    const struct object *object = fetch->base.object;

    if (object == NULL || !object_is_joinable(object) || object_length(object) != length ||
        fetch->base.response->validator.length == 0 ||
        !slice_equals(http_strong_validator(head), fetch->base.response->validator))
        return false;
    /* A 206 that leaves out even the type says nothing of the encoding. */
    if (head->status == 206 && !http_has(head, HTTP_CONTENT_TYPE) &&
        !http_has(head, HTTP_CONTENT_ENCODING))
        return true;
    return assess_has_encoding_of_base(fetch, head);
}

bool assess_has_encoding_of_base(const struct fetch *fetch, const struct http_head *head)
{
    struct http_head stored;

    response_parse(fetch->base.response, &stored);
    return slice_equals(http_value(head, HTTP_CONTENT_ENCODING),
                        http_value(&stored, HTTP_CONTENT_ENCODING));
}

bool assess_supersedes_base(const struct fetch *fetch, int status)
{
    if (fetch->request->rules.mirrored)
        return carries_the_file(status);
    return (status < 400 && status != 304) || status == 404 || status == 410;
}

bool assess_confirms_base(const struct fetch *fetch, const struct http_head *head)
{
    struct http_head stored;

    response_parse(fetch->base.response, &stored);
    return http_confirms(head, &stored, object_length(fetch->base.object));
}
