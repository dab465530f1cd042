/* Byte ranges (RFC 9110 section 14). */
#pragma once

#include "http/message.h"

#define HTTP_RANGE_LIMIT 256
#define HTTP_TO_THE_END INT64_MAX

/* Bytes from `start` up to but not including `end`. */
struct http_span {
    int64_t start, end;
};

/* As asked for: `end` may be HTTP_TO_THE_END, and a negative `start` counts from the end. */
struct http_ranges {
    size_t count;
    struct http_span spans[HTTP_RANGE_LIMIT];
};

/* False unless the request is a GET with one Range in bytes, well-formed and not too long. */
bool http_parse_range(const struct http_head *request, struct http_ranges *ranges);

/* Fits one range to a body. False if it cannot be satisfied. */
bool http_fit_span(struct http_span asked, int64_t length, struct http_span *span);

/*
 * Fits all ranges to a body and drops those that cannot be satisfied. False if Range is better
 * ignored: the body is empty, or overlaps would make the answer longer than the body.
 */
bool http_fit_ranges(struct http_ranges *ranges, int64_t length);

/* False unless there is one Content-Range that gives the complete length and fits the body. */
bool http_parse_content_range(const struct http_head *response, struct http_span *span,
                              int64_t *length);

/*
 * Each writes a whole field line. The span of Range has the form of struct http_ranges. An empty
 * span gives the Content-Range of a 416.
 */
void http_write_range(struct buffer *output, struct http_span asked);
void http_write_content_range(struct buffer *output, struct http_span span, int64_t length);
