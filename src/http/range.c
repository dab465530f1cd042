#include "http/range.h"

#include "http/syntax.h"

/* Reads "first-last", "first-" or "-count" (section 14.1.2). Numbers may have any size. */
static bool read_span(struct slice text, struct http_span *span)
{
    struct slice last = text;
    struct slice first = slice_cut(&last, '-');
    int64_t number = HTTP_TO_THE_END - 1;

    if (first.length == text.length ||
        (last.length > 0 && !http_parse_number(last, HTTP_TO_THE_END - 1, &number)))
        return false;
    if (first.length == 0) {
        /* The last 0 bytes are well-formed, but lie beyond every body. */
        *span = (struct http_span){number > 0 ? -number : HTTP_TO_THE_END - 1, HTTP_TO_THE_END};
        return last.length > 0;
    }
    span->end = number + 1;
    return http_parse_number(first, HTTP_TO_THE_END - 1, &span->start) && span->start < span->end;
}

/* Section 14.2. */
bool http_parse_range(const struct http_head *request, struct http_ranges *ranges)
{
    ranges->count = 0;
    if (request->method != HTTP_METHOD_GET || http_count_lines(request, HTTP_RANGE) != 1)
        return false;

    struct slice value = http_value(request, HTTP_RANGE);
    if (!slice_equals_caseless(slice_cut(&value, '='), SLICE("bytes")))
        return false;

    struct http_list list = http_list_in(value);
    size_t count = 0;
    for (struct slice member; http_list_next(&list, &member); count++)
        if (count == HTTP_RANGE_LIMIT || !read_span(member, &ranges->spans[count]))
            return false;
    ranges->count = count;
    return count > 0;
}

bool http_fit_span(struct http_span asked, int64_t length, struct http_span *span)
{
    span->start = asked.start < 0 ? MAX(length + asked.start, 0) : asked.start;
    span->end = MIN(asked.end, length);
    return span->start < span->end;
}

/* Section 14.2 lets a server ignore ranges that would multiply its work. */
bool http_fit_ranges(struct http_ranges *ranges, int64_t length)
{
    size_t kept = 0;
    int64_t allowance = length;

    for (size_t index = 0; index < ranges->count; index++) {
        struct http_span span;
        if (!http_fit_span(ranges->spans[index], length, &span))
            continue;
        allowance -= span.end - span.start;
        if (allowance < 0)
            return false;
        ranges->spans[kept++] = span;
    }
    ranges->count = kept;
    return length > 0;
}

/* Servers also write "bytes=" as in Range, or "bytes:", or no unit at all. */
static struct slice skip_unit(struct slice value)
{
    if (!slice_equals_caseless(slice_first(value, strlen("bytes")), SLICE("bytes")))
        return value;
    value = slice_trim(slice_skip(value, strlen("bytes")));
    return slice_skip(value, value.length > 0 && (value.data[0] == '=' || value.data[0] == ':'));
}

/* Section 14.4. */
bool http_parse_content_range(const struct http_head *response, struct http_span *span,
                              int64_t *length)
{
    struct slice rest = skip_unit(http_sole_value(response, HTTP_CONTENT_RANGE));
    int64_t first, last, complete;

    if (!slice_to_number(slice_trim(slice_cut(&rest, '-')), &first) ||
        !slice_to_number(slice_trim(slice_cut(&rest, '/')), &last) ||
        !slice_to_number(slice_trim(rest), &complete) || last < first || last >= complete)
        return false;
    if (response->content_length != HTTP_LENGTH_UNKNOWN &&
        response->content_length != last + 1 - first)
        return false;
    *span = (struct http_span){first, last + 1};
    *length = complete;
    return true;
}

void http_write_range(struct buffer *output, struct http_span asked)
{
    buffer_append(output, SLICE("Range: bytes="));
    buffer_append_number(output, asked.start);
    if (asked.start >= 0) {
        buffer_append(output, SLICE("-"));
        if (asked.end != HTTP_TO_THE_END)
            buffer_append_number(output, asked.end - 1);
    }
    buffer_append(output, SLICE("\r\n"));
}

void http_write_content_range(struct buffer *output, struct http_span span, int64_t length)
{
    buffer_append(output, SLICE("Content-Range: bytes "));
    if (span.start < span.end) {
        buffer_append_number(output, span.start);
        buffer_append(output, SLICE("-"));
        buffer_append_number(output, span.end - 1);
    } else {
        buffer_append(output, SLICE("*"));
    }
    buffer_append(output, SLICE("/"));
    buffer_append_number(output, length);
    buffer_append(output, SLICE("\r\n"));
}
