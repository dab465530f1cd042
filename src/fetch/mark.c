#include "fetch/mark.h"

#include "cache/fill.h"
#include "fetch/guard.h"
#include "http/extent.h"
#include "http/storage.h"

#define MARK_RENEWAL HOUR

/* A query may be a credential, which is neither to be stored nor to count as anonymous. */
bool mark_write_key(struct request *request)
{
    if (request->rules.ask == ASK_NEVER || slice_matches(request->url.path, SLICE("*?*")))
        return false;
    buffer_append(&request->mark_key, SLICE("public+"));
    buffer_append(&request->mark_key, request->url_text);
    return true;
}

bool mark_confirms(const struct request *request, struct stored stored)
{
    struct http_head mark;

    if (request->public_mark.response == NULL)
        return false;
    response_parse(request->public_mark.response, &mark);
    return guard_confirms(request, &mark, stored.response, object_length(stored.object));
}

bool mark_is_current(const struct request *request, const struct http_head *answer)
{
    const struct response *response = request->public_mark.response;
    struct http_head mark;

    if (response == NULL || clock_wall() - response->parts.arrival.time > MARK_RENEWAL)
        return false;
    response_parse(response, &mark);
    return guard_confirms(request, answer, response, mark.content_length);
}

struct stored mark_expand(const struct request *request)
{
    struct buffer *text = &request->context->scratch;
    struct response_parts parts = request->public_mark.response->parts;
    struct http_head mark;

    response_parse(request->public_mark.response, &mark);
    buffer_clear(text);
    http_write_stored_head(text, &mark, parts.arrival.time);
    parts.head = buffer_slice(text);

    struct response *response =
        response_create(&parts, &mark, &request->public_mark.response->freshness);
    return (struct stored){object_create(request->context->cache, response, mark.content_length),
                           response};
}

/* Unlike other stored heads it keeps Content-Length, as the mark has no body to tell it by. */
static void write_mark_head(struct buffer *output, const struct http_head *answer, int64_t now)
{
    struct buffer plain = {0};

    http_write_stored_head(&plain, answer, now);
    buffer_append(output, slice_first(buffer_slice(&plain), buffer_length(&plain) - 2));
    if (http_whole_length(answer) != HTTP_LENGTH_UNKNOWN)
        http_write_framing(output, HTTP_BY_LENGTH, http_whole_length(answer));
    buffer_append(output, SLICE("\r\n"));
    buffer_free(&plain);
}

/* Returns NULL if the head is too large for that, or has no label. */
static struct response *make_mark(const struct request *request, const struct http_head *answer,
                                  struct response_parts parts)
{
    struct buffer head = {0}, vary = {0}, variant = {0};
    struct http_directives directives;
    struct response *response = NULL;

    write_mark_head(&head, answer, parts.arrival.time);
    http_write_vary(&vary, answer);
    if (buffer_length(&vary) > 0)
        http_write_variant(&variant, buffer_slice(&vary), &request->head);
    parts.key = buffer_slice(&request->mark_key);
    parts.head = buffer_slice(&head);
    parts.variant = buffer_slice(&variant);
    parts.expires = UINT32_MAX;
    http_read_response_directives(answer, &directives);
    if (directives.is_private && parts.head.length <= HTTP_HEAD_LIMIT &&
        answer->field_count + 2 <= HTTP_FIELD_LIMIT)
        response = response_restore(&parts);
    buffer_free(&head);
    buffer_free(&vary);
    buffer_free(&variant);
    return response;
}

void mark_store(const struct request *request, const struct http_head *answer,
                struct response_parts parts, struct task *wake)
{
    struct fetch_context *context = request->context;
    struct stored mark = {.response = make_mark(request, answer, parts)};

    if (mark.response == NULL)
        return;
    mark.object = object_create(context->cache, mark.response, 0);

    struct fill *fill = fill_open(context->cache_handle, mark.object, http_whole_span(0), wake);
    fill_offer(fill, cache_epoch(context->cache), 0, false);
    fill_close(fill, FILL_COMPLETE, 0);
    stored_release(&mark);
}
