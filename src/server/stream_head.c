#include "server/stream_head.h"

#include "base/spares.h"
#include "http/syntax.h"
#include "net/http2.h"

static struct buffer *pseudo_field(struct stream_head *head, struct slice name)
{
    if (slice_equals(name, SLICE(":method")))
        return &head->method;
    if (slice_equals(name, SLICE(":scheme")))
        return &head->scheme;
    if (slice_equals(name, SLICE(":authority")))
        return &head->authority;
    return slice_equals(name, SLICE(":path")) ? &head->path : NULL;
}

/* These go into the request line, where a blank would begin another part. */
static void add_pseudo_field(struct stream_head *head, struct buffer *field, struct slice value)
{
    if (value.length > 0 && memchr(value.data, ' ', value.length) != NULL)
        http_refuse(&head->fault, 400, "its method or URL holds a space");
    buffer_append(field, value);
}

static void add_host(struct stream_head *head, struct slice value)
{
    if (buffer_length(&head->authority) == 0)
        add_pseudo_field(head, &head->authority, value);
    else if (!slice_equals_caseless(value, buffer_slice(&head->authority)))
        http_refuse(&head->fault, 400, "its Host is not its authority");
}

/* RFC 9113 section 8.2.3. */
static void add_cookie(struct stream_head *head, struct slice value)
{
    if (buffer_length(&head->cookies) > 0)
        buffer_append(&head->cookies, SLICE("; "));
    buffer_append(&head->cookies, value);
}

/* It takes several requests on one connection. Negotiate may carry it: "NTLMSSP" in base64. */
static bool is_ntlm(struct slice credentials)
{
    struct slice scheme = slice_cut(&credentials, ' ');

    return slice_equals_caseless(scheme, SLICE("NTLM")) ||
           (slice_equals_caseless(scheme, SLICE("Negotiate")) &&
            slice_starts_with(credentials, SLICE("TlRMTVNT")));
}

void stream_head_add(struct stream_head *head, struct slice name, struct slice value)
{
    struct buffer *pseudo = pseudo_field(head, name);

    head->size += name.length + value.length + strlen(": \r\n");
    if (head->size > HTTP_HEAD_LIMIT)
        http_refuse(&head->fault, 431, "its head is too large");
    else if (!http2_fits_a_line(value) || (pseudo == NULL && !http_is_token(name)))
        http_refuse(&head->fault, 400, "one of its fields is malformed");
    else if (pseudo != NULL)
        add_pseudo_field(head, pseudo, value);
    else if (slice_equals(name, SLICE("host")))
        add_host(head, value);
    else if (slice_equals(name, SLICE("cookie")))
        add_cookie(head, value);
    else
        http2_write_line(&head->lines, name, value);
    head->has_length |= slice_equals(name, SLICE("content-length"));
    head->needs_http1 |= slice_equals(name, SLICE("authorization")) && is_ntlm(value);
}

void stream_head_finish(struct stream_head *head, bool has_body)
{
    struct buffer *text = &head->text;
    struct slice path = buffer_slice(&head->path);

    if (!slice_starts_with(path, SLICE("/")) && !slice_equals(path, SLICE("*")))
        http_refuse(&head->fault, 400, "it has no path");
    else if (!slice_equals(buffer_slice(&head->scheme), SLICE("https")))
        http_refuse(&head->fault, 421, "its scheme is not https");
    else if (path.length > HTTP_URL_LIMIT)
        http_refuse(&head->fault, 414, "its URL is too long");

    buffer_append(text, buffer_slice(&head->method));
    buffer_append(text, SLICE(" "));
    buffer_append(text, path);
    buffer_append(text, SLICE(" HTTP/1.1\r\n"));
    http_write_field(text, SLICE("Host"), buffer_slice(&head->authority));
    buffer_append(text, buffer_slice(&head->lines));
    if (buffer_length(&head->cookies) > 0)
        http_write_field(text, SLICE("Cookie"), buffer_slice(&head->cookies));
    if (has_body && !head->has_length)
        buffer_append(text, SLICE("Transfer-Encoding: chunked\r\n"));
    buffer_append(text, SLICE("\r\n"));
}

void stream_head_recycle(struct stream_head *head, size_t limit)
{
    struct buffer *buffers[] = {&head->method,  &head->scheme, &head->authority, &head->path,
                                &head->cookies, &head->lines,  &head->text};

    for (size_t index = 0; index < COUNT_OF(buffers); index++)
        buffer_recycle(buffers[index], limit);
    head->size = 0;
    head->has_length = head->needs_http1 = false;
    head->fault = (struct http_fault){0};
}
