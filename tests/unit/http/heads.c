#include "unit/http/heads.h"

#define KEPT 16

const struct http_overrides usual_overrides = {
    .min_lifetime = HTTP_UNSET,
    .max_lifetime = HTTP_UNSET,
    .redirect_lifetime = MINUTE,
    .heuristic_share = 0.1,
    .heuristic_limit = DAY,
};

struct buffer *scratch(void)
{
    static struct buffer buffers[4 * KEPT];
    static size_t count;
    struct buffer *buffer = &buffers[count++ % COUNT_OF(buffers)];

    buffer_clear(buffer);
    return buffer;
}

const char *repeated(const char *text, size_t count)
{
    struct buffer *buffer = scratch();

    for (size_t index = 0; index < count; index++)
        buffer_append(buffer, slice_from(text));
    buffer_append(buffer, SLICE("\0"));
    return buffer->memory;
}

/* Full of rubbish, since parsing must not rely on a cleared head. */
static struct http_head *unused_head(void)
{
    static struct http_head heads[KEPT];
    static size_t count;

    return memset(&heads[count++ % KEPT], 0xa5, sizeof heads[0]);
}

static char *writable(struct slice text)
{
    struct buffer *copy = scratch();

    buffer_append(copy, text);
    return copy->memory;
}

const struct http_head *try_request(struct slice text, struct http_fault *fault)
{
    struct http_head *head = unused_head();
    size_t length = 0;
    enum http_progress progress = http_find_request(text, &length, fault);

    ck_assert_msg(progress != HTTP_INCOMPLETE, "waits for more: %.*s", SLICE_PRINT(text));
    return progress == HTTP_COMPLETE && http_parse_request(writable(text), length, head, fault)
               ? head
               : NULL;
}

const struct http_head *try_response(struct slice text, enum http_verb method,
                                     struct http_fault *fault)
{
    struct http_head *head = unused_head();
    size_t length = 0;
    enum http_progress progress = http_find_response(text, &length, fault);

    ck_assert_msg(progress != HTTP_INCOMPLETE, "waits for more: %.*s", SLICE_PRINT(text));
    if (progress == HTTP_COMPLETE &&
        http_parse_response(writable(text), length, method, head, fault))
        return head;
    ck_assert_int_eq(fault->status, 502);
    return NULL;
}

const struct http_head *request_with(const char *method, const char *fields)
{
    struct buffer *text = scratch();
    struct http_fault fault = {0};

    buffer_printf(text, "%s / HTTP/1.1\nHost: a\n%s\n\n", method, fields);
    const struct http_head *head = try_request(buffer_slice(text), &fault);
    ck_assert_msg(head != NULL, "%s: %.200s", fault.cause, fields);
    return head;
}

const struct http_head *response_with(int status, const char *fields)
{
    struct buffer *text = scratch();
    struct http_fault fault = {0};

    buffer_printf(text, "HTTP/1.1 %d Reason\n%s\n\n", status, fields);
    const struct http_head *head = try_response(buffer_slice(text), HTTP_METHOD_GET, &fault);
    ck_assert_msg(head != NULL, "%s: %.200s", fault.cause, fields);
    return head;
}

struct http_freshness freshness_of(const struct http_head *response)
{
    struct http_freshness freshness;

    http_read_freshness(response, http_note_arrival(response, NOW, NOW), &freshness);
    return freshness;
}

struct http_directives asking(const char *fields)
{
    struct http_directives directives;

    http_read_request_directives(request_with("GET", fields), &directives);
    return directives;
}
