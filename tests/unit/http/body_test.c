#include "http/body.h"

#include "unit/http/heads.h"

struct outcome {
    enum http_progress progress;
    struct slice content, rest;
};

/* Decodes `text` as two reads that are split at `split`. */
static struct outcome decode(const char *fields, struct slice text, size_t split, size_t limit)
{
    struct buffer *content = scratch();
    struct http_body body;
    struct http_fault fault;
    struct slice input = slice_first(text, split), data;
    enum http_progress progress;

    http_body_start(&body, response_with(200, fields));
    do {
        if (input.length == 0)
            input = slice_skip(text, (size_t)(input.data - text.data));
        progress = http_body_decode(&body, &input, limit, &data, &fault);
        ck_assert_uint_le(data.length, limit);
        buffer_append(content, data);
    } while (progress == HTTP_INCOMPLETE && input.data < text.data + text.length);

    struct slice rest = slice_skip(text, (size_t)(input.data - text.data)), again = rest;
    ck_assert_int_eq(http_body_decode(&body, &again, limit, &data, &fault), progress);
    ck_assert_uint_eq(again.length, rest.length);
    return (struct outcome){progress, buffer_slice(content), rest};
}

#define CHUNKED "Transfer-Encoding: chunked"

TEST(bodies_decode_alike_wherever_they_are_split)
{
    static const struct {
        const char *fields, *text, *content, *rest;
    } cases[] = {
        {"Content-Length: 0", "next", "", "next"},
        {"Content-Length: 5", "hellonext", "hello", "next"},
        {CHUNKED, "0\r\n\r\nnext", "", "next"},
        {CHUNKED, "2\r\n\r\n\r\n00A\r\n0123456789\r\n0\r\n\r\n\r\n", "\r\n0123456789", "\r\n"},
        {CHUNKED, "1 ;a=\"b;\xff\"\r\nx\r\n1 \r\ny\r\n0;c\r\n\r\n", "xy", ""},
        {CHUNKED, "1\r\nx\r\n0\r\nContent-Length: 9\r\nA: b\r\n\r\nnext", "x", "next"},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct slice text = slice_from(cases[row].text);
        for (size_t split = 0; split <= text.length; split++) {
            struct outcome outcome = decode(cases[row].fields, text, split, 1 + split % 7);
            ck_assert_msg(outcome.progress == HTTP_COMPLETE, "row %zu at %zu", row, split);
            assert_slice(outcome.content, cases[row].content);
            assert_slice(outcome.rest, cases[row].rest);
        }
    }
}

TEST(loose_chunk_framing_is_refused)
{
    const struct slice cases[] = {
        SLICE("\r\n"),
        SLICE(" 1\r\n"),
        SLICE("-1\r\n"),
        SLICE("0x1\r\n"),
        SLICE("g\r\n"),
        SLICE(";a\r\n"),
        SLICE("1 23\r\n"),
        SLICE("1\nx\r\n"),
        SLICE("1\rXx\r\n"),
        SLICE("1;a\nb\r\n"),
        SLICE("1;a\0\r\n"),
        SLICE("1\r\nxYZ0\r\n\r\n"),
        SLICE("1\r\nx\n0\r\n\r\n"),
        SLICE("1\r\nx\rZ0\r\n\r\n"),
        SLICE("8000000000000000\r\n"),
        SLICE("10000000000000001\r\n"),
        SLICE("0\r\n\n"),
        SLICE("0\r\n\rx"),
        SLICE("0\r\nA: b\n\r\n"),
        SLICE("0\r\nA: b\rc\r\n\r\n"),
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        for (size_t split = 0; split <= cases[row].length; split++)
            ck_assert_msg(decode(CHUNKED, cases[row], split, SIZE_MAX).progress == HTTP_INVALID,
                          "row %zu at %zu", row, split);
}

TEST(chunk_lines_and_trailers_have_limits_but_bodies_do_not)
{
    struct buffer *trailers = scratch(), *many = scratch();
    struct slice zeros = slice_from(repeated("0", HTTP_CHUNK_LINE_LIMIT + 1));

    buffer_printf(trailers, "0\r\n%s", repeated("A: b\r\n", HTTP_HEAD_LIMIT / 6 + 1));
    buffer_printf(many, "%s0\r\n\r\n", repeated("1\r\nx\r\n", HTTP_CHUNK_LINE_LIMIT));
    ck_assert_int_eq(decode(CHUNKED, slice_skip(zeros, 1), 0, 1).progress, HTTP_INCOMPLETE);
    ck_assert_int_eq(decode(CHUNKED, zeros, 0, 1).progress, HTTP_INVALID);
    ck_assert_int_eq(decode(CHUNKED, buffer_slice(trailers), 0, 1).progress, HTTP_INVALID);
    ck_assert_int_eq(decode(CHUNKED, buffer_slice(many), 0, 1).progress, HTTP_COMPLETE);
}

TEST(a_body_that_is_ended_by_close_never_completes)
{
    struct outcome outcome = decode("", SLICE("0\r\n\r\n"), 2, SIZE_MAX);

    ck_assert_int_eq(outcome.progress, HTTP_INCOMPLETE);
    assert_slice(outcome.content, "0\r\n\r\n");
}

TEST(plain_bytes_are_what_is_left_of_a_chunk_of_any_size)
{
    struct buffer *text = scratch();
    struct http_body body;
    struct http_fault fault;
    struct slice data;

    http_write_chunk_size(text, UINT32_MAX);
    assert_slice(buffer_slice(text), "ffffffff\r\n");
    buffer_append(text, SLICE("abc"));
    struct slice input = buffer_slice(text);
    http_body_start(&body, response_with(200, CHUNKED));
    ck_assert_int_eq(http_body_plain_bytes(&body), 0);
    http_body_decode(&body, &input, 0, &data, &fault);
    ck_assert_int_eq(http_body_plain_bytes(&body), UINT32_MAX);
    http_body_decode(&body, &input, SIZE_MAX, &data, &fault);
    ck_assert_int_eq(http_body_plain_bytes(&body), UINT32_MAX - 3);
}
