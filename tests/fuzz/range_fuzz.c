/* The input is the value of a Range and of a Content-Range. No span ever leaves the body. */
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"
#include "http/range.h"

static void check_asking_again(struct http_span asked)
{
    struct buffer text = {0};
    struct http_ranges again;

    buffer_append(&text, SLICE("GET / HTTP/1.0\r\n"));
    http_write_range(&text, asked);
    buffer_append(&text, SLICE("\r\n"));
    struct parsed_head *request = parse_own_head(&text, REQUEST_HEAD);
    ENSURE(http_parse_range(&request->head, &again) && again.count == 1);
    ENSURE(again.spans[0].start == asked.start && again.spans[0].end == asked.end);
    free_head(request);
    buffer_free(&text);
}

static void check_answering(struct http_span span, int64_t length)
{
    struct buffer text = {0};
    struct http_span again;
    int64_t length_again;

    ENSURE(0 <= span.start && span.start < span.end && span.end <= length);
    http_write_status_line(&text, 206, SLICE(""));
    http_write_content_range(&text, span, length);
    buffer_append(&text, SLICE("\r\n"));
    struct parsed_head *response = parse_own_head(&text, RESPONSE_HEAD);
    ENSURE(http_parse_content_range(&response->head, &again, &length_again));
    ENSURE(again.start == span.start && again.end == span.end && length_again == length);
    free_head(response);
    buffer_free(&text);
}

static void check_fitting(struct http_ranges ranges, int64_t length)
{
    uint64_t total = 0;

    if (!http_fit_ranges(&ranges, length))
        return;
    for (size_t index = 0; index < ranges.count; index++) {
        check_answering(ranges.spans[index], length);
        total += (uint64_t)(ranges.spans[index].end - ranges.spans[index].start);
        ENSURE(total <= (uint64_t)length);
    }
}

FUZZ_TARGET(range)
{
    struct parsed_head *request = head_with_value("GET / HTTP/1.0\r\nRange: ", input, REQUEST_HEAD);
    struct parsed_head *response =
        head_with_value("HTTP/1.1 206\r\nContent-Range: ", input, RESPONSE_HEAD);
    struct http_ranges ranges;
    struct http_span span;
    int64_t length;

    if (request != NULL && http_parse_range(&request->head, &ranges)) {
        check_asking_again(ranges.spans[0]);
        check_fitting(ranges, 1000);
        check_fitting(ranges, INT64_MAX);
    }
    if (response != NULL && http_parse_content_range(&response->head, &span, &length))
        check_answering(span, length);
    free_head(request);
    free_head(response);
}
