#include "fetch/guard.h"

#include "cache/fill.h"
#include "http/extent.h"
#include "http/storage.h"

#define MARK_RENEWAL HOUR

void guard_label(const struct request *request, struct http_head *head)
{
    const struct string_list *names = &request->rules.vary;
    struct http_directives directives;
    bool has_room = head->crowded_lines.length == 0;

    /* The origin's may name the credentials. Asking tells its versions apart all the same. */
    if (has_room)
        http_remove_field(head, SLICE("Vary"));
    for (size_t index = 0; has_room && index < names->count; index++)
        has_room = http_add_vary(head, slice_from(names->items[index]));
    http_read_response_directives(head, &directives);
    if (has_room && !directives.is_private)
        http_add_field(head, SLICE("Cache-Control"), SLICE("private"));
}

static struct slice version_of(const struct request *request, const struct http_head *head)
{
    const char *name = request->rules.version_field;
    struct slice version = name != NULL ? http_value_by_name(head, slice_from(name)) : SLICE("");

    return version.length > 0 ? version : http_value(head, HTTP_ETAG);
}

static int64_t length_of(const struct http_head *head)
{
    struct http_span span;
    int64_t length;

    if (head->status == 206)
        return http_find_extent(head, &span, &length) ? length : HTTP_LENGTH_UNKNOWN;
    return head->content_length;
}

/* A page is likely a login form, which an origin sends for any URL. */
static bool is_known_by_length(const struct request *request, const struct http_head *head)
{
    struct slice type = slice_first(http_value(head, HTTP_CONTENT_TYPE), strlen("text/html"));

    return request->rules.digest.algorithm != DIGEST_NONE &&
           length_of(head) != HTTP_LENGTH_UNKNOWN &&
           !slice_equals_caseless(type, SLICE("text/html"));
}

bool guard_can_recognise(const struct request *request, const struct http_head *head)
{
    return (head->status == 200 || head->status == 206) &&
           (is_known_by_length(request, head) || version_of(request, head).length > 0);
}

static bool confirms(const struct request *request, const struct http_head *answer,
                     const struct response *response, int64_t length)
{
    struct http_head stored;

    if (!guard_can_recognise(request, answer))
        return false;
    if (length != HTTP_LENGTH_UNKNOWN && length_of(answer) != HTTP_LENGTH_UNKNOWN) {
        if (length != length_of(answer))
            return false;
        if (is_known_by_length(request, answer))
            return true;
    }
    response_parse(response, &stored);
    return version_of(request, answer).length > 0 &&
           slice_equals(version_of(request, answer), version_of(request, &stored));
}

bool guard_confirms(const struct request *request, const struct http_head *answer,
                    struct stored stored)
{
    return confirms(request, answer, stored.response, object_length(stored.object));
}

/* A HEAD is how a client that pushes finds out what the origin lacks, so the origin answers it. */
bool guard_remembers_yes(const struct request *request)
{
    return request->head.method == HTTP_METHOD_GET && rights_know(request, FACT_MAY_READ) &&
           rights_know(request, FACT_IS_THERE);
}

/* A query may be a credential, which is neither to be stored nor to count as anonymous. */
bool guard_write_mark_key(struct request *request)
{
    if (request->rules.ask == ASK_NEVER || slice_matches(request->url.path, SLICE("*?*")))
        return false;
    buffer_append(&request->mark_key, SLICE("public+"));
    buffer_append(&request->mark_key, request->url_text);
    return true;
}

bool guard_knows_as_public(const struct request *request, struct stored stored)
{
    struct http_head mark;

    if (request->public_mark.response == NULL)
        return false;
    response_parse(request->public_mark.response, &mark);
    return guard_confirms(request, &mark, stored);
}

bool guard_mark_is_current(const struct request *request, const struct http_head *answer)
{
    const struct response *response = request->public_mark.response;
    struct http_head mark;

    if (response == NULL || clock_wall() - response->parts.arrival.time > MARK_RENEWAL)
        return false;
    response_parse(response, &mark);
    return confirms(request, answer, response, mark.content_length);
}

struct stored guard_expand_mark(const struct request *request)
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
    if (length_of(answer) != HTTP_LENGTH_UNKNOWN)
        http_write_framing(output, HTTP_BY_LENGTH, length_of(answer));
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

void guard_store_mark(const struct request *request, const struct http_head *answer,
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
