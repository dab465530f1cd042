#include "fetch/cacheability.h"

#include "fetch/guard.h"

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
    if (is_ours) {
        struct matched_rules rules;
        rules_apply(&request->settings->cache,
                    &(struct rule_subject){&url, .text = buffer_slice(&text)}, &rules);
        rules_write_key(&rules, &url, buffer_slice(&text), key);
        /* A push names the layer that it has made, which is what it always was. */
        is_ours = rules.digest.algorithm == DIGEST_NONE;
    }
    buffer_free(&text);
    return is_ours;
}

void fetch_invalidate(struct fetch *fetch, const struct http_head *head)
{
    struct buffer *key = &fetch->context->scratch;

    cache_invalidate(fetch->context->cache, fetch->request->key);
    if (write_named_key(fetch->request, head, HTTP_LOCATION, key))
        cache_invalidate(fetch->context->cache, buffer_slice(key));
    if (write_named_key(fetch->request, head, HTTP_CONTENT_LOCATION, key))
        cache_invalidate(fetch->context->cache, buffer_slice(key));
    fetch->epoch = cache_epoch(fetch->context->cache);
}

static bool names_itself(const struct fetch *fetch, const struct http_head *head)
{
    struct buffer *key = &fetch->context->scratch;

    return fetch->request->head.method == HTTP_METHOD_POST &&
           write_named_key(fetch->request, head, HTTP_CONTENT_LOCATION, key) &&
           slice_equals(buffer_slice(key), fetch->request->key);
}

/* It is judged as if nobody in particular had asked, and the origin had not called it private. */
static enum http_storage storage_under_guard(const struct request *request,
                                             const struct http_head *head,
                                             const struct cacheability *cacheability)
{
    static const struct http_head anonymous_get = {.method = HTTP_METHOD_GET};
    struct http_freshness open = cacheability->freshness;

    if (request->head.method != HTTP_METHOD_GET)
        return HTTP_UNSTORABLE_METHOD;
    if (!carries_the_file(head->status))
        return HTTP_UNSTORABLE_STATUS;
    if (!open.directives.is_private ||
        !(request_names_digest(request) || guard_can_recognise(request, head)))
        return HTTP_UNSTORABLE_AUTHORIZATION;
    open.directives.is_private = false;
    return http_judge_storage(&anonymous_get, &request->directives, head, &open,
                              &cacheability->rules.overrides, false);
}

struct cacheability cacheability_of(const struct fetch *fetch, const struct http_head *request_head,
                                    const struct http_head *head, struct http_arrival arrival,
                                    bool guarded)
{
    const struct request *request = fetch->request;
    struct cacheability result = {
        .rules = request_match_rules(request, http_value(head, HTTP_CONTENT_TYPE))};

    http_read_freshness(head, arrival, &result.freshness);
    result.storage =
        guarded ? storage_under_guard(request, head, &result)
                : http_judge_storage(request_head, &request->directives, head, &result.freshness,
                                     &result.rules.overrides, names_itself(fetch, head));
    if (result.storage == HTTP_STORABLE && !guarded &&
        (fetch->trail.is_personal || request->route.pin != 0))
        result.storage = HTTP_UNSTORABLE_AUTHORIZATION;
    /* A hit could not be judged by the name that answered. */
    if (result.storage == HTTP_STORABLE &&
        (upstream_progress(fetch->upstream)->has_other_name || request->route.is_nameless))
        result.storage = HTTP_UNSTORABLE_RULE;
    /* One mirror's 404 must not answer for all, and its redirect to another would be a loop. */
    if (result.storage == HTTP_STORABLE && request->rules.mirror != NULL &&
        !carries_the_file(head->status))
        result.storage = HTTP_UNSTORABLE_STATUS;
    return result;
}

struct http_arrival fetch_note_arrival(const struct fetch *fetch, const struct http_head *head)
{
    return http_note_arrival(head, upstream_progress(fetch->upstream)->request_time, clock_wall());
}

struct response *fetch_make_response(const struct fetch *fetch, const struct http_head *head,
                                     const struct cacheability *cacheability)
{
    const struct http_freshness *freshness = &cacheability->freshness;
    int64_t expiry = freshness->arrival.time - freshness->arrival.age +
                     http_lifetime(freshness, &cacheability->rules.overrides);
    struct buffer vary = {0}, variant = {0};

    http_write_vary(&vary, head);
    if (buffer_length(&vary) > 0)
        http_write_variant(&variant, buffer_slice(&vary), &fetch->request->head);

    struct response *response = response_create(
        &(struct response_parts){.key = fetch->request->key,
                                 .head = buffer_slice(&fetch->context->scratch),
                                 .variant = buffer_slice(&variant),
                                 .arrival = freshness->arrival,
                                 .source = fetch->source,
                                 .expires = (uint32_t)MIN(MAX(expiry / SECOND, 1), UINT32_MAX)},
        head, freshness);
    buffer_free(&vary);
    buffer_free(&variant);
    return response;
}

bool is_about_the_resource(enum http_storage storage)
{
    return storage != HTTP_STORABLE && storage != HTTP_UNSTORABLE_METHOD &&
           storage != HTTP_UNSTORABLE_REQUEST_NO_STORE && storage != HTTP_UNSTORABLE_AUTHORIZATION;
}
