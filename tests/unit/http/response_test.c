#include "http/message.h"

#include "unit/http/heads.h"

#include <sys/mman.h>

#define OK "HTTP/1.1 200 OK\r\n"

TEST(malformed_and_ambiguous_responses_are_refused)
{
    const struct slice cases[] = {
        SLICE("<"),
        SLICE("ICY 200 OK\r\n"),
        SLICE("HXXX/1.1 200 OK\r\n\r\n"),
        SLICE("HTTP/2.0 200 OK\r\n"),
        SLICE("HTTP/1.1\r\n"),
        SLICE("HTTP/1.1 20 OK\r\n\r\n"),
        SLICE("HTTP/1.1 0200 OK\r\n\r\n"),
        SLICE("HTTP/1.1 099 OK\r\n\r\n"),
        SLICE("HTTP/1.1 1000 OK\r\n\r\n"),
        SLICE("HTTP/1.1 200OK\r\n\r\n"),
        SLICE("HTTP/1.1 200 O\0K\r\n\r\n"),
        SLICE("HTTP/1.1 200 OK\rA: b\r\n\r\n"),
        SLICE(OK " A: b\r\n\r\n"),
        SLICE(OK "A B: c\r\n\r\n"),
        SLICE(OK "A:\rxC: d\r\n\r\n"),
        SLICE(OK "A: \0\r\n\r\n"),
        SLICE(OK "Content-Length: 1\rA: b\r\n\r\n"),
        SLICE(OK "Content-Length:\r\n\r\n"),
        SLICE(OK "Content-Length: -1\r\n\r\n"),
        SLICE(OK "Content-Length: 1, 2\r\n\r\n"),
        SLICE(OK "Content-Length: 1\r\nContent-Length : 2\r\n\r\n"),
        SLICE(OK "Content-Length: 9223372036854775808\r\n\r\n"),
        SLICE(OK "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n"),
        SLICE(OK "Transfer-Encoding : chunked\r\nContent-Length: 1\r\n\r\n"),
        SLICE(OK "Transfer-Encoding: identity\r\nContent-Length: 1\r\n\r\n"),
        SLICE(OK "Transfer-Encoding: gzip\r\n\r\n"),
        SLICE(OK "Transfer-Encoding: gzip, chunked\r\n\r\n"),
        SLICE(OK "Transfer-Encoding: chunked, chunked\r\n\r\n"),
        SLICE(OK "Transfer-Encoding: \vchunked\r\n\r\n"),
        SLICE("HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"),
    };
    struct http_fault fault;

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(try_response(cases[row], HTTP_METHOD_GET, &fault) == NULL, "%s",
                      cases[row].data);
    try_response(SLICE("<html>"), HTTP_METHOD_GET, &fault);
    ck_assert_ptr_nonnull(strstr(fault.cause, "HTTP/0.9"));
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
                          response->keep_alive == cases[row].keep_alive,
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
    struct slice text = SLICE(OK "A: b\tc\r\nEmpty: \r\nContent-Length: 1\r\n\r\n");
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
