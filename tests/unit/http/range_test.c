#include "http/range.h"

#include "unit/http/heads.h"

/* The spans that a body of this length is answered with, or "whole". */
static struct slice answer(const char *method, const char *range, int64_t length)
{
    struct buffer *field = scratch(), *spans = scratch();
    struct http_ranges ranges;

    buffer_printf(field, "Range: %s", range);
    if (!http_parse_range(request_with(method, field->memory), &ranges) ||
        !http_fit_ranges(&ranges, length))
        return SLICE("whole");
    for (size_t index = 0; index < ranges.count; index++)
        buffer_printf(spans, "[%lld,%lld)", (long long)ranges.spans[index].start,
                      (long long)ranges.spans[index].end);
    return buffer_slice(spans);
}

TEST(ranges_are_fitted_to_the_body_or_ignored)
{
    static const char *const cases[][2] = {
        {"bytes=0-0", "[0,1)"},
        {"Bytes=90-", "[90,100)"},
        {"bytes=90-99999999999999999999999", "[90,100)"},
        {"bytes=-10", "[90,100)"},
        {"bytes=-99999999999999999999999", "[0,100)"},
        {"bytes= 50-59 ,, 200-, 0-9", "[50,60)[0,10)"},
        {"bytes=100-", ""},
        {"bytes=-0", ""},
        {"bytes=99999999999999999999999-", ""},
        {"bytes=0-,0-0", "whole"},
        {"bytes=5-4", "whole"},
        {"bytes=5", "whole"},
        {"bytes=-", "whole"},
        {"bytes=--5", "whole"},
        {"bytes=0-1,a-", "whole"},
        {"bytes=", "whole"},
        {"lines=0-1", "whole"},
        {"bytes=0-1\nRange: bytes=2-3", "whole"},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        assert_slice(answer("GET", cases[row][0], 100), cases[row][1]);
    assert_slice(answer("GET", "bytes=4294967296-", 5 * GIB), "[4294967296,5368709120)");
    assert_slice(answer("GET", "bytes=-1", 0), "whole");
    assert_slice(answer("HEAD", "bytes=0-0", 100), "whole");
}

TEST(the_number_of_ranges_has_a_limit)
{
    for (size_t count = HTTP_RANGE_LIMIT; count <= HTTP_RANGE_LIMIT + 1; count++) {
        struct buffer *field = scratch();
        struct http_ranges ranges;
        buffer_printf(field, "Range: bytes=%s", repeated("0-0,", count));
        ck_assert(http_parse_range(request_with("GET", field->memory), &ranges) ==
                  (count == HTTP_RANGE_LIMIT));
    }
}

TEST(content_range_must_place_the_body_beyond_doubt)
{
    static const char *const refused[] = {
        "",
        "Content-Range: bytes 0-4/*",
        "Content-Range: bytes */10",
        "Content-Range: bytes 5-4/10",
        "Content-Range: bytes 0-10/10",
        "Content-Range: lines 0-4/10",
        "Content-Range: bytes 0-4/10\nContent-Range: bytes 5-9/10",
        "Content-Range: bytes 4-9/10\nContent-Length: 5",
    };
    struct http_span span;
    int64_t length;

    for (size_t row = 0; row < COUNT_OF(refused); row++)
        ck_assert_msg(!http_parse_content_range(response_with(206, refused[row]), &span, &length),
                      "%s", refused[row]);
    ck_assert(http_parse_content_range(
        response_with(206, "Content-Range: bytes 4-9/5368709120\nContent-Length: 6"), &span,
        &length));
    ck_assert(span.start == 4 && span.end == 10 && length == 5 * GIB);
}

TEST(a_sloppy_content_range_is_read_if_its_numbers_are_plain)
{
    static const char *const cases[] = {
        "Content-Range: bytes=4-9/10",
        "Content-Range: Bytes: 4 - 9 / 10",
        "Content-Range: 4-9/10",
        "Content-Range: bytes 4-9/10\nContent-Range: bytes 4-9/10",
    };
    struct http_span span;
    int64_t length;

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(http_parse_content_range(response_with(206, cases[row]), &span, &length) &&
                          span.start == 4 && span.end == 10 && length == 10,
                      "%s", cases[row]);
}

TEST(spans_are_written_with_their_last_byte)
{
    struct buffer *output = scratch();

    http_write_range(output, (struct http_span){5, 10});
    http_write_range(output, (struct http_span){5, HTTP_TO_THE_END});
    http_write_range(output, (struct http_span){-5, HTTP_TO_THE_END});
    http_write_content_range(output, (struct http_span){5, 10}, 20);
    http_write_content_range(output, (struct http_span){0, 0}, 20);
    assert_slice(buffer_slice(output),
                 "Range: bytes=5-9\r\nRange: bytes=5-\r\nRange: bytes=-5\r\n"
                 "Content-Range: bytes 5-9/20\r\nContent-Range: bytes */20\r\n");
}
