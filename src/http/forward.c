#include "http/forward.h"

#include "http/body.h"
#include "http/date.h"
#include "http/syntax.h"

void http_write_date_field(struct buffer *output, int64_t now)
{
    buffer_append(output, SLICE("Date: "));
    http_write_date(output, now);
    buffer_append(output, SLICE("\r\n"));
}

void http_write_framing(struct buffer *output, enum http_framing framing, int64_t length)
{
    if (framing == HTTP_CHUNKED) {
        buffer_append(output, SLICE("Transfer-Encoding: chunked\r\n"));
    } else if (framing == HTTP_BY_LENGTH) {
        buffer_append(output, SLICE("Content-Length: "));
        buffer_append_number(output, length);
        buffer_append(output, SLICE("\r\n"));
    }
}

void http_write_chunk(struct buffer *output, struct slice data)
{
    if (data.length == 0)
        return;
    http_write_chunk_size(output, data.length);
    buffer_append(output, data);
    buffer_append(output, SLICE("\r\n"));
}

void http_write_last_chunk(struct buffer *output, struct slice trailers)
{
    buffer_append(output, SLICE("0\r\n"));
    buffer_append(output, trailers);
    buffer_append(output, SLICE("\r\n"));
}

void http_write_lines_of(struct buffer *output, const struct http_head *head, enum http_field_id id)
{
    for (size_t index = 0; http_has(head, id) && index < head->field_count; index++)
        if (head->fields[index].id == id)
            http_write_field(output, head->fields[index].name, head->fields[index].value);
}

/* Credentials go by any name, such as Private-Token or X-Api-Key, so the harmless are listed. */
bool http_is_anonymous_field(struct slice name)
{
    return http_is_one_of(name,
                          "Accept,Accept-Encoding,Accept-Language,Cache-Control,If-Modified-Since,"
                          "If-None-Match,If-Range,Origin,Pragma,Range,User-Agent");
}

void http_write_anonymous_fields(struct buffer *output, const struct http_head *request,
                                 uint64_t except)
{
    for (size_t index = 0; index < request->field_count; index++) {
        const struct http_field *field = &request->fields[index];
        if (!field->hop_by_hop && (except & HTTP_BIT(field->id)) == 0 &&
            http_is_anonymous_field(field->name))
            http_write_field(output, field->name, field->value);
    }
}

void http_write_upgrade(struct buffer *output, const struct http_head *head)
{
    http_write_lines_of(output, head, HTTP_UPGRADE);
    buffer_append(output, SLICE("Connection: Upgrade\r\n"));
}

void http_write_part_fields(struct buffer *output, const struct http_head *whole, bool is_multipart)
{
    for (size_t index = 0; index < whole->field_count; index++) {
        const struct http_field *field = &whole->fields[index];
        bool is_untrue_of_a_part = field->id == HTTP_CONTENT_RANGE ||
                                   (field->id == HTTP_CONTENT_TYPE && is_multipart) ||
                                   http_is_one_of(field->name, "Content-MD5,Content-Digest");
        if (!is_untrue_of_a_part)
            http_write_field(output, field->name, field->value);
    }
}

bool http_max_forwards(const struct http_head *request, int64_t *hops)
{
    return (request->method == HTTP_METHOD_OPTIONS || request->method == HTTP_METHOD_TRACE) &&
           slice_to_number(http_value(request, HTTP_MAX_FORWARDS), hops);
}

bool http_asks_for_trailers(const struct http_head *request)
{
    return http_lists(request, HTTP_TE, SLICE("trailers"));
}

void http_make_secure(struct http_url *url)
{
    url->secure = true;
    if (url->port != 80)
        return;
    url->port = 443;
    if (slice_ends_with(url->authority, SLICE(":80")))
        url->authority.length -= strlen(":80");
}

struct slice http_value_by_name(const struct http_head *head, struct slice name)
{
    for (size_t index = 0; index < head->field_count; index++)
        if (slice_equals_caseless(head->fields[index].name, name))
            return head->fields[index].value;
    return SLICE("");
}

void http_remove_field(struct http_head *head, struct slice name)
{
    size_t kept = 0;

    for (size_t index = 0; index < head->field_count; index++) {
        const struct http_field *field = &head->fields[index];
        if (!slice_equals_caseless(field->name, name))
            head->fields[kept++] = *field;
        else if (field->id != HTTP_OTHER_FIELD)
            head->present &= ~HTTP_BIT(field->id);
    }
    head->field_count = kept;
}

bool http_add_field(struct http_head *head, struct slice name, struct slice value)
{
    enum http_field_id id = http_identify_field(name);

    if (head->field_count == HTTP_FIELD_LIMIT)
        return false;
    head->fields[head->field_count++] = (struct http_field){name, value, .id = id};
    if (id != HTTP_OTHER_FIELD)
        head->present |= HTTP_BIT(id);
    return true;
}
