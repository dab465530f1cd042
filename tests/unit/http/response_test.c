#include "http/message.h"

#include "unit/http/heads.h"

#include <sys/mman.h>

#define OK "HTTP/1.1 200 OK\r\n"

TEST(what_cannot_be_passed_on_with_its_meaning_is_refused)
{
    const struct slice cases[] = {
        SLICE("<html>"),
        SLICE("HXXX/1.1 200 OK\r\n\r\n"),
        SLICE("12345HTTP/1.1 200 OK\r\n\r\n"),
        SLICE("http://a/\r\n\r\n"),
        SLICE("SPICY 200 OK\r\n\r\n"),
        SLICE("HTTP/1.1 20 OK\r\n\r\n"),
        SLICE("HTTP/1.1 099 OK\r\n\r\n"),
        SLICE("HTTP/1.1 1000 OK\r\n\r\n"),
        SLICE("HTTP/1.1 4294967496 OK\r\n\r\n"),
        SLICE("HTTP/1.1 200 O\0K\r\n\r\n"),
        SLICE(OK "A: \0\r\n\r\n"),
        SLICE(OK "Transfer-Encoding: gzip\r\n\r\n"),
        SLICE(OK "Transfer-Encoding: gzip, chunked\r\n\r\n"),
        SLICE(OK "Transfer-Encoding: gzip, br\r\nContent-Encoding: gzip\r\n\r\n"),
    };
    struct http_fault fault;

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(try_response(cases[row], HTTP_METHOD_GET, &fault) == NULL, "%s",
                      cases[row].data);
    try_response(SLICE("<html>"), HTTP_METHOD_GET, &fault);
    ck_assert_ptr_nonnull(strstr(fault.cause, "HTTP/0.9"));
}

static const struct http_head *accepted(const char *text)
{
    struct http_fault fault = {0};
    const struct http_head *head = try_response(slice_from(text), HTTP_METHOD_GET, &fault);

    ck_assert_msg(head != NULL, "%s: %.200s", fault.cause, text);
    return head;
}

TEST(odd_status_lines_are_read_as_browsers_read_them_and_doubted)
{
    static const struct {
        const char *line, *reason;
        int status;
    } cases[] = {
        {"ICY 200 OK", "OK", 200},
        {"http/1.1 404 a", "a", 404},
        {"HTTP 404", "", 404},
        {"HTTP/ 404", "", 404},
        {"HTTP/ 1.1 404 a", "a", 404},
        {"HTTP/2 404", "", 404},
        {"HTTP/2.0 404", "", 404},
        {"HTTP/0.9 404", "", 404},
        {"HTTP/1.10 404", "", 404},
        {"HTTP/1.1", "", 200},
        {"HTTP/1.1 OK", "OK", 200},
        {"HTTP/1.1 0404 a", "a", 404},
        {"HTTP/1.1 404a", "a", 404},
        {"HTTP/1.1 404.1 a", ".1 a", 404},
        {"HTTP/1.1 404 a\x01z", "a", 404},
        {"HTTP/1.1 404 a\rSet-Cookie: b", "a", 404},
        {"\xef\xbb\xbfHTTP/1.1 404", "", 404},
        {"0\n\n HTTP/1.1 404", "", 404},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct buffer *text = scratch();
        buffer_printf(text, "%s\r\nConnection: keep-alive\r\nContent-Length: 1\r\n\r\n",
                      cases[row].line);
        const struct http_head *response = accepted(text->memory);
        ck_assert_msg(response->status == cases[row].status && response->doubtful &&
                          !response->keep_alive && response->field_count == 2,
                      "%s", cases[row].line);
        assert_slice(response->reason, cases[row].reason);
    }
}

#define CHUNKED "Transfer-Encoding: chunked\r\n"

TEST(framing_that_others_might_read_otherwise_is_settled_and_doubted)
{
    static const struct {
        const char *text;
        enum http_framing framing;
        int64_t length;
    } cases[] = {
        {OK "Content-Length: 1\r\n" CHUNKED "\r\n", HTTP_CHUNKED, -1},
        {OK CHUNKED CHUNKED "\r\n", HTTP_CHUNKED, -1},
        {OK "Transfer-Encoding: chunked, identity\n\n", HTTP_CHUNKED, -1},
        {OK "Transfer-Encoding: gzip, chunked\nContent-Encoding: gzip\n\n", HTTP_CHUNKED, -1},
        {"HTTP/1.0 200 OK\r\n" CHUNKED "\r\n", HTTP_CHUNKED, -1},
        {OK "Transfer-Encoding: identity\nContent-Length: 1\n\n", HTTP_BY_LENGTH, 1},
        {OK "Transfer-Encoding:\nContent-Length: 1\n\n", HTTP_BY_LENGTH, 1},
        {OK "Transfer-Encoding: \vchunked\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Transfer-Encoding: gzip\nContent-Encoding: gzip\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content-Length: 1\nContent-Length : 2\n\n", HTTP_BY_LENGTH, 2},
        {OK "Content-Length: +2\n\n", HTTP_BY_LENGTH, 2},
        {OK "Content-Length: 2.0\n\n", HTTP_BY_LENGTH, 2},
        {OK "Content-Length: 2 bytes\n\n", HTTP_BY_LENGTH, 2},
        {OK "Content-Length: 2\rA: b\n\n", HTTP_BY_LENGTH, 2},
        {OK "Content-Length:\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content-Length: -1\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content-Length: 1,000\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content-Length: 1.000\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content-Length: 1.0E7\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content-Length: 0xff\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content-Length: 9223372036854775808\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content Length: 1\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK " Content-Length: 1\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "A: b\rContent-Length: 1\n\n", HTTP_UNTIL_CLOSE, -1},
        {OK "Content-Length: 1\r\r\n\r\r\n", HTTP_BY_LENGTH, 1},
        {OK "\r\r\nContent-Length: 1\r\n\r\n", HTTP_BY_LENGTH, 1},
        {OK "A: b\n\rContent-Length: 1\n\r\n", HTTP_BY_LENGTH, 1},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        const struct http_head *response = accepted(cases[row].text);
        ck_assert_msg(response->framing == cases[row].framing &&
                          response->content_length == cases[row].length && response->doubtful &&
                          !response->keep_alive,
                      "row %zu: %s", row, cases[row].text);
    }
}

TEST(a_dropped_line_is_doubted_only_if_it_might_have_mattered)
{
    static const char *const harmless[] = {"Made by us: yes", "junk", ": a", "\xe9: b", " A: b"};
    static const char *const important[] = {
        "Cache Control: a",
        "Cache-Control; private",
        "\xef\xbb\xbfVary: a",
        "Set Cookie: a=b",
        "no-store",
        "Age=100",
        "HTTP/1.1 404 Not Found",
        "junk\n Transfer-Encoding: chunked",
    };

    for (size_t row = 0; row < COUNT_OF(harmless); row++) {
        const struct http_head *response = response_with(204, harmless[row]);
        ck_assert_msg(response->field_count == 0 && !response->doubtful && response->keep_alive,
                      "%s", harmless[row]);
    }
    for (size_t row = 0; row < COUNT_OF(important); row++) {
        const struct http_head *response = response_with(204, important[row]);
        ck_assert_msg(response->field_count == 0 && response->doubtful, "%s", important[row]);
    }
}

TEST(thousands_of_fields_are_relayed_in_order_and_the_last_still_count)
{
    struct buffer *text = scratch(), *expected = scratch(), *output = scratch();

    buffer_append(text, SLICE(OK "Early: 1\r\n"));
    for (int number = 0; number < 3000; number++) {
        static const char *const names[] = {"Set-Cookie", "Link", "Via"};
        buffer_printf(text, "%s :\n %d\nno field\n", names[number % 3], number);
        buffer_printf(expected, "%s: %d\r\n", names[number % 3], number);
    }
    buffer_printf(text, "Late: 1\nAge: 1\nConnection: early, late, close\nKeep-Alive: 1\n"
                        "Location: a\nContent-Length: 7\n\n");
    buffer_append(expected, SLICE("Location: a\r\n"));

    const struct http_head *response = accepted(text->memory);
    ck_assert_uint_eq(response->field_count, HTTP_FIELD_LIMIT);
    ck_assert(response->content_length == 7 && !response->keep_alive && !response->doubtful);
    assert_slice(http_value(response, HTTP_LOCATION), "a");
    http_write_fields(output, response, HTTP_BIT(HTTP_AGE));
    ck_assert(slice_equals(buffer_slice(output), buffer_slice(expected)));
}

TEST(the_limits_of_a_response_hold_exactly)
{
    struct http_fault fault;

    for (size_t excess = 0; excess <= 1; excess++) {
        struct buffer *size = scratch(), *lengths = scratch(), *named = scratch();
        buffer_printf(size, OK "a:%s\n\n", repeated("b", HTTP_RESPONSE_HEAD_LIMIT - 21 + excess));
        buffer_printf(lengths, OK "%s\n", repeated("Content-Length: 1\n", 256 + excess));
        buffer_printf(named, OK "Connection: %s\n\n", repeated("a,", 256 + excess));
        ck_assert((try_response(buffer_slice(size), HTTP_METHOD_GET, &fault) == NULL) == excess);
        ck_assert((try_response(buffer_slice(lengths), HTTP_METHOD_GET, &fault) == NULL) == excess);
        ck_assert(accepted(named->memory)->doubtful == excess);
    }
}

TEST(a_simple_response_is_known_by_its_first_bytes)
{
    static const struct {
        const char *text;
        bool while_open, once_ended;
    } cases[] = {
        {"<html>", true, true}, {"\r\nhello", true, true},  {"ok", false, true},
        {"", false, false},     {"\r\n", false, false},     {"HTT", false, false},
        {"ICY ", false, false}, {"  http/1", false, false}, {"http://a", true, true},
    };
    struct http_head head;

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct slice text = slice_from(cases[row].text);
        ck_assert_msg(http_is_simple_response(text, false) == cases[row].while_open &&
                          http_is_simple_response(text, true) == cases[row].once_ended,
                      "row %zu", row);
    }
    memset(&head, 0xa5, sizeof head);
    http_make_simple_response(&head);
    ck_assert(head.status == 200 && head.framing == HTTP_UNTIL_CLOSE && head.doubtful &&
              !head.keep_alive && head.field_count == 0);
}

TEST(the_end_of_a_response_is_found_as_rfc_9112_says)
{
    static const struct {
        const char *text;
        int64_t length;
        enum http_verb method;
        enum http_framing framing;
        bool keep_alive;
    } cases[] = {
        {OK "\r\n", -1, HTTP_METHOD_GET, HTTP_UNTIL_CLOSE, false},
        {OK "\r\n", -1, HTTP_METHOD_HEAD, HTTP_NO_BODY, true},
        {OK "Content-Length: 7\r\n\r\n", 7, HTTP_METHOD_HEAD, HTTP_NO_BODY, true},
        {OK "Content-Length: 7\r\n\r\n", 7, HTTP_METHOD_CONNECT, HTTP_NO_BODY, true},
        {OK "Content-Length: 7\t\r\n\r\n", 7, HTTP_METHOD_GET, HTTP_BY_LENGTH, true},
        {OK "Content-Length: 7, 07\r\n\r\n", 7, HTTP_METHOD_GET, HTTP_BY_LENGTH, true},
        {OK "Content-Length: 7\nContent-Length\t: 7\n\n", 7, HTTP_METHOD_GET, HTTP_BY_LENGTH, true},
        {OK "Transfer-Encoding: chunked\t\r\n\r\n", -1, HTTP_METHOD_GET, HTTP_CHUNKED, true},
        {OK "Transfer-Encoding :\r\n chunked\r\n\r\n", -1, HTTP_METHOD_GET, HTTP_CHUNKED, true},
        {OK "Transfer-Encoding: identity\r\n\r\n", -1, HTTP_METHOD_GET, HTTP_UNTIL_CLOSE, false},
        {OK "Connection: close\nContent-Length: 0\n\n", 0, HTTP_METHOD_GET, HTTP_BY_LENGTH, false},
        {"HTTP/1.0 200\nContent-Length: 1\n\n", 1, HTTP_METHOD_GET, HTTP_BY_LENGTH, false},
        {"HTTP/1.0 200\nConnection: keep-alive\n\n", -1, HTTP_METHOD_HEAD, HTTP_NO_BODY, true},
        {"HTTP/1.1 100\n\n", -1, HTTP_METHOD_PUT, HTTP_NO_BODY, true},
        {"HTTP/1.1 204\nContent-Length: 0\n\n", 0, HTTP_METHOD_GET, HTTP_NO_BODY, true},
        {"HTTP/1.1 204\nContent-Length: 5\n\n", 5, HTTP_METHOD_GET, HTTP_NO_BODY, false},
        {"HTTP/1.1 304\nContent-Length: 5\n\n", 5, HTTP_METHOD_GET, HTTP_NO_BODY, true},
        {"HTTP/1.1 304\nTransfer-Encoding: chunked\n\n", -1, HTTP_METHOD_GET, HTTP_NO_BODY, true},
        {"HTTP/1.1 407\nContent-Length: 5\n\n", 5, HTTP_METHOD_CONNECT, HTTP_BY_LENGTH, true},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct http_fault fault;
        const struct http_head *response =
            try_response(slice_from(cases[row].text), cases[row].method, &fault);
        ck_assert_msg(response != NULL && response->framing == cases[row].framing &&
                          response->content_length == cases[row].length &&
                          response->keep_alive == cases[row].keep_alive && !response->doubtful,
                      "row %zu: %s", row, cases[row].text);
    }
}

TEST(sloppy_responses_are_relayed_clean)
{
    static const char *const cases[][2] = {
        {"HTTP/1.0 200\n\n", "HTTP/1.1 200 \r\n"},
        {"\r\nHTTP/1.1  999  \xc7\x61 va \r\n\r\n", "HTTP/1.1 999 \xc7\x61 va\r\n"},
        {OK "A : b\r\nC\t :\td\te\r\n\r\n", OK "A: b\r\nC: d\te\r\n"},
        {OK "A: b\r\n\tc\r\n \r\nD:\r\n\r\n", OK "A: b   c\r\nD: \r\n"},
        {OK "A: b\r\nMade by us: yes\r\n more\r\nC: d\r\n\r\n", OK "A: b\r\nC: d\r\n"},
        {OK "A: b\rC: d\r\r\n\r\n", OK "A: b C: d\r\n"},
        {OK "Set-Cookie: \x01\xff\r\n\r\n", OK "Set-Cookie: \x01\xff\r\n"},
        {OK "Connection : a, Vary\nA: 1\nVary: b\nProxy-Authentication-Info: c\n\n",
         OK "Vary: b\r\n"},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct http_fault fault = {0};
        struct buffer *output = scratch();
        const struct http_head *response =
            try_response(slice_from(cases[row][0]), HTTP_METHOD_GET, &fault);
        ck_assert_msg(response != NULL, "%s: %s", fault.cause, cases[row][0]);
        http_write_status_line(output, response->status, response->reason);
        http_write_fields(output, response, 0);
        assert_slice(buffer_slice(output), cases[row][1]);
    }
}

TEST(a_clean_head_parses_from_read_only_memory_and_no_part_of_it_does)
{
    struct slice text = SLICE(OK "A: b\tc\x01\r\nEmpty: \r\nContent-Length: 1\r\n\r\n");
    char *page = mmap(NULL, text.length, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct http_head head;
    struct http_fault fault;

    memcpy(page, text.data, text.length);
    ck_assert_int_eq(mprotect(page, text.length, PROT_READ), 0);
    for (size_t length = 0; length <= text.length; length++)
        ck_assert(http_parse_response(page, length, HTTP_METHOD_HEAD, &head, &fault) ==
                  (length == text.length));
    munmap(page, text.length);
}

TEST(reasons_are_those_of_the_registry)
{
    ck_assert_str_eq(http_reason(504), "Gateway Timeout");
    ck_assert_str_eq(http_reason(299), "");
}
