#include "http/body.h"

#include "unit/http/heads.h"

struct outcome {
    enum http_progress progress;
    struct slice content, rest, trailers;
    bool doubtful;
};

/* Decodes `text` as two reads that are split at `split`. */
static struct outcome decode(const struct http_head *head, struct slice text, size_t split,
                             size_t limit)
{
    struct buffer *content = scratch();
    struct http_body body;
    struct http_fault fault;
    struct slice input = slice_first(text, split), data;
    enum http_progress progress;

    http_body_start(&body, head);
    body.trailers = scratch();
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
    return (struct outcome){progress, buffer_slice(content), rest, buffer_slice(body.trailers),
                            body.doubtful};
}

#define CHUNKED "Transfer-Encoding: chunked"
#define IN_REQUEST request_with("POST", CHUNKED)
#define IN_RESPONSE response_with(200, CHUNKED)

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
            struct outcome outcome =
                decode(response_with(200, cases[row].fields), text, split, 1 + split % 7);
            ck_assert_msg(outcome.progress == HTTP_COMPLETE && !outcome.doubtful, "row %zu at %zu",
                          row, split);
            assert_slice(outcome.content, cases[row].content);
            assert_slice(outcome.rest, cases[row].rest);
        }
    }
}

TEST(loose_chunk_framing_is_refused_in_a_request)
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
            ck_assert_msg(decode(IN_REQUEST, cases[row], split, SIZE_MAX).progress == HTTP_INVALID,
                          "row %zu at %zu", row, split);
}

TEST(sloppy_chunks_in_a_response_are_read_and_doubted)
{
    const struct slice cases[] = {
        SLICE("2\nok\n0\n\nnext"),
        SLICE("2\r\nok\r\n0\r\n\nnext"),
        SLICE("2\r\r\nok\r\r\n0\r\r\n\r\r\nnext"),
        SLICE("1 byte\r\no\r\n1h\r\nk\r\n0\r\n\r\nnext"),
        SLICE("2;\0\r\nok\r\n0\r\n\r\nnext"),
        SLICE("2\r\nok\r\n0\r\nA: b\rc\0\r\n\r\nnext"),
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        for (size_t split = 0; split <= cases[row].length; split++) {
            struct outcome outcome = decode(IN_RESPONSE, cases[row], split, SIZE_MAX);
            ck_assert_msg(outcome.progress == HTTP_COMPLETE && outcome.doubtful, "row %zu", row);
            assert_slice(outcome.content, "ok");
            assert_slice(outcome.trailers, "");
            assert_slice(outcome.rest, "next");
        }
        ck_assert_int_eq(decode(IN_REQUEST, cases[row], 0, SIZE_MAX).progress, HTTP_INVALID);
    }
}

TEST(chunks_whose_size_is_unknown_or_untrue_are_refused_in_a_response_too)
{
    static const char *const cases[] = {
        "\n",
        " 1\r\n",
        "-1\r\n",
        "0x1\r\n",
        "1\rx",
        "10000000000000001\r\n",
        "1\r\nxy\r\n",
        "1\r\nx0\r\n\r\n",
        "1\r\nx\r\n\r\n0\r\n\r\n",
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(decode(IN_RESPONSE, slice_from(cases[row]), 0, 1).progress == HTTP_INVALID,
                      "row %zu", row);
}

TEST(only_clean_and_harmless_trailers_are_kept)
{
    struct slice text = SLICE("0\r\nA :  b \nContent-Length: 1\r\nno field\r\nSet-Cookie: c\r\n"
                              "D: e\rF: g\r\nETag:\"h\"\r\n\r\n");

    for (size_t split = 0; split <= text.length; split++)
        assert_slice(decode(IN_RESPONSE, text, split, 1).trailers, "A: b\r\nETag: \"h\"\r\n");

    struct buffer *output = scratch();
    http_write_trailer(output, SLICE(":status"), SLICE("200"));
    http_write_trailer(output, SLICE("a"), SLICE("b\r\nc: d"));
    http_write_trailer(output, SLICE("host"), SLICE("a"));
    http_write_trailer(output, SLICE("grpc-status"), SLICE("0"));
    assert_slice(buffer_slice(output), "grpc-status: 0\r\n");
}

TEST(chunk_lines_and_trailers_have_limits_but_bodies_do_not)
{
    struct buffer *trailers = scratch(), *many = scratch();
    struct slice zeros = slice_from(repeated("0", HTTP_CHUNK_LINE_LIMIT + 1));

    buffer_printf(trailers, "0\r\n%s", repeated("A: b\r\n", HTTP_HEAD_LIMIT / 6 + 1));
    buffer_printf(many, "%s0\r\n\r\n", repeated("1\r\nx\r\n", HTTP_CHUNK_LINE_LIMIT));
    ck_assert_int_eq(decode(IN_RESPONSE, slice_skip(zeros, 1), 0, 1).progress, HTTP_INCOMPLETE);
    ck_assert_int_eq(decode(IN_RESPONSE, zeros, 0, 1).progress, HTTP_INVALID);
    ck_assert_int_eq(decode(IN_RESPONSE, buffer_slice(trailers), 0, 1).progress, HTTP_INVALID);
    ck_assert_int_eq(decode(IN_RESPONSE, buffer_slice(many), 0, 1).progress, HTTP_COMPLETE);
}

TEST(a_body_that_is_ended_by_close_never_completes)
{
    struct outcome outcome = decode(response_with(200, ""), SLICE("0\r\n\r\n"), 2, SIZE_MAX);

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
