#include "http/extent.h"

int64_t http_body_length(const struct http_head *head)
{
    if (head->framing == HTTP_NO_BODY)
        return 0;
    return head->framing == HTTP_BY_LENGTH ? head->content_length : HTTP_LENGTH_UNKNOWN;
}

struct http_span http_whole_span(int64_t length)
{
    return (struct http_span){0, length == HTTP_LENGTH_UNKNOWN ? HTTP_TO_THE_END : length};
}

bool http_find_extent(const struct http_head *head, struct http_span *span, int64_t *length)
{
    if (head->status == 206)
        return http_parse_content_range(head, span, length);
    *length = http_body_length(head);
    *span = http_whole_span(*length);
    return true;
}

int64_t http_whole_length(const struct http_head *head)
{
    struct http_span span;
    int64_t length;

    if (head->status == 206)
        return http_find_extent(head, &span, &length) ? length : HTTP_LENGTH_UNKNOWN;
    return head->content_length;
}
