#include "http/message.h"

#include "http/syntax.h"
#include "unit/http/heads.h"

#include <ctype.h>

#define POST "POST / HTTP/1.1\r\nHost: a\r\n"

static int refusal_of(struct slice text)
{
    struct http_fault fault = {0};

    return try_request(text, &fault) == NULL ? fault.status : 0;
}

static const struct http_head *accepted(const char *text)
{
    struct http_fault fault = {0};
    const struct http_head *head = try_request(slice_from(text), &fault);

    ck_assert_msg(head != NULL, "%s: %s", fault.cause, text);
    return head;
}

TEST(malformed_and_ambiguous_requests_are_refused)
{
    const struct {
        int status;
        struct slice text;
    } cases[] = {
        {400, SLICE("POST /\r\n")},
        {400, SLICE("GET / \r\n")},
        {400, SLICE("GET a\r\n")},
        {400, SLICE("GET\r\n")},
        {400, SLICE("\x16\x03\x01")},
        {400, SLICE("\x05\x01\0")},
        {400, SLICE("SSH-2.0-OpenSSH\r\n")},
        {400, SLICE(" GET / HTTP/1.0\r\n\r\n")},
        {400, SLICE("\rGET / HTTP/1.0\r\n\r\n")},
        {400, SLICE("G(T / HTTP/1.0\r\n\r\n")},
        {400, SLICE("GET / HXXX/1.1\r\n\r\n")},
        {400, SLICE("GET / http/1.0\r\n\r\n")},
        {400, SLICE("GET / HTTP/1.10\r\n\r\n")},
        {400, SLICE("GET / HTTP/1.0 \r\n\r\n")},
        {400, SLICE("GET / HTTP/1.0\rX\n\r\n")},
        {400, SLICE("GET /a b HTTP/1.0\r\n\r\n")},
        {400, SLICE("GET /a\tb HTTP/1.0\r\n\r\n")},
        {400, SLICE("GET /a\fb HTTP/1.0\r\n\r\n")},
        {400, SLICE("GET /a\0b HTTP/1.0\r\n\r\n")},
        {400, SLICE("GET a HTTP/1.0\r\n\r\n")},
        {505, SLICE("GET / HTTP/9.9\r\n\r\n")},
        {505, SLICE("GET / HTTP/0.9\r\n\r\n")},
        {505, SLICE("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")},
        {400, SLICE("GET / HTTP/1.0\r\nHost: a\r\nhost: a\r\n\r\n")},
        {400, SLICE("GET / HTTP/1.0\r\n A: b\r\n\r\n")},
        {400, SLICE(POST "A : b\r\n\r\n")},
        {400, SLICE(POST "A\t: b\r\n\r\n")},
        {400, SLICE(POST "A B: c\r\n\r\n")},
        {400, SLICE(POST "\xe9: b\r\n\r\n")},
        {400, SLICE(POST ": b\r\n\r\n")},
        {400, SLICE(POST "No colon\r\n\r\n")},
        {400, SLICE(POST "A:\rxC: d\r\n\r\n")},
        {400, SLICE(POST "\rx\r\n\r\n")},
        {400, SLICE(POST "A: b\r\r\n\r\n")},
        {400, SLICE(POST "A: \0b\r\n\r\n")},
        {400, SLICE(POST "A: a long enough value\x7f and more\r\n\r\n")},
        {400, SLICE(POST "A: b\x01\r\n\r\n")},
        {400, SLICE(POST "Content-Length : 1\r\n\r\n")},
        {400, SLICE(POST "Content-Length:\r\n\r\n")},
        {400, SLICE(POST "Content-Length: +1\r\n\r\n")},
        {400, SLICE(POST "Content-Length: -1\r\n\r\n")},
        {400, SLICE(POST "Content-Length: 0x1\r\n\r\n")},
        {400, SLICE(POST "Content-Length: 1 2\r\n\r\n")},
        {400, SLICE(POST "Content-Length: 1\r\n 2\r\n\r\n")},
        {400, SLICE(POST "Content-Length: 1, 1\r\n\r\n")},
        {400, SLICE(POST "Content-Length: 1\r\nContent-Length: 1\r\n\r\n")},
        {400, SLICE(POST "Content-Length: 1\r\nContent-Length: 2\r\n\r\n")},
        {400, SLICE(POST "Content-Length: 18446744073709551615\r\n\r\n")},
        {400, SLICE(POST "Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding: chunked\r\nContent-Length: 0\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding : chunked\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding:\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding: \vchunked\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding: \"chunked\"\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding: chunked;a=b\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding: chunked, chunked\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding: chunked, gzip\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n")},
        {400, SLICE(POST "Transfer-Encoding: chunked\r\nTransfer-Encoding: identity\r\n\r\n")},
        {501, SLICE(POST "Transfer-Encoding: gzip, chunked\r\n\r\n")},
        {501, SLICE(POST "Transfer-Encoding: identity\r\n\r\n")},
        {501, SLICE(POST "Transfer-Encoding: xchunked\r\n\r\n")},
        {400, SLICE("POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n")},
        {400, SLICE("CONNECT a:1 HTTP/1.0\r\nContent-Length: 5\r\n\r\n")},
        {400, SLICE("CONNECT a:1 HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n")},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        int status = refusal_of(cases[row].text);
        ck_assert_msg(status == cases[row].status, "%d for %s", status, cases[row].text.data);
    }
}

TEST(a_refusal_names_the_protocol_that_came_instead)
{
    struct http_fault fault;

    ck_assert_ptr_null(try_request(SLICE("HEAD /\r\n"), &fault));
    ck_assert_ptr_nonnull(strstr(fault.cause, "HTTP/0.9"));
    ck_assert_ptr_null(try_request(SLICE("\x16\x03"), &fault));
    ck_assert_ptr_nonnull(strstr(fault.cause, "TLS"));
}

TEST(any_method_token_and_form_of_target_works)
{
    static const struct {
        const char *name, *target;
        enum http_verb method;
    } cases[] = {
        {"GET", "http://a:/b?#c", HTTP_METHOD_GET},
        {"HEAD", "/\xc3\xa9|{}\"", HTTP_METHOD_HEAD},
        {"OPTIONS", "*", HTTP_METHOD_OPTIONS},
        {"CONNECT", "1a.test:443", HTTP_METHOD_CONNECT},
        {"CONNECT", "[::1]:443", HTTP_METHOD_CONNECT},
        {"PURGE", "http://[::1]:80", HTTP_METHOD_PURGE},
        {"get", "/", HTTP_METHOD_OTHER},
        {"QUERY", "http://a_b?q", HTTP_METHOD_OTHER},
        {"MKREDIRECTREF-AND.MORE!", "/", HTTP_METHOD_OTHER},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct buffer *text = scratch();
        buffer_printf(text, "%s %s HTTP/1.0\r\n\r\n", cases[row].name, cases[row].target);
        const struct http_head *request = accepted(text->memory);
        ck_assert_int_eq(request->method, cases[row].method);
        assert_slice(request->method_name, cases[row].name);
        assert_slice(request->target, cases[row].target);
    }
}

TEST(framing_and_persistence_follow_the_fields)
{
    static const struct {
        const char *text;
        int64_t length;
        enum http_framing framing;
        bool keep_alive, upgrade;
    } cases[] = {
        {POST "\r\n", -1, HTTP_NO_BODY, true, false},
        {"\r\n\nGET / HTTP/1.2\nHost:\n\n", -1, HTTP_NO_BODY, true, false},
        {POST "content-length: 0\r\n\r\n", 0, HTTP_BY_LENGTH, true, false},
        {POST "Content-Length:\t5368709120\t\r\n\r\n", 5 * GIB, HTTP_BY_LENGTH, true, false},
        {POST "Transfer-Encoding: Chunked\t\r\nA: b\r\n\r\n", -1, HTTP_CHUNKED, true, false},
        {POST "Connection: a, CLOSE\r\n\r\n", -1, HTTP_NO_BODY, false, false},
        {POST "Proxy-Connection: close\r\n\r\n", -1, HTTP_NO_BODY, false, false},
        {POST "Connection: Upgrade\r\nUpgrade: a\r\n\r\n", -1, HTTP_NO_BODY, true, true},
        {POST "Upgrade: a\r\n\r\n", -1, HTTP_NO_BODY, true, false},
        {POST "Connection: upgrade\r\n\r\n", -1, HTTP_NO_BODY, true, false},
        {"GET / HTTP/1.0\nConnection: upgrade\nUpgrade: a\n\n", -1, HTTP_NO_BODY, false, false},
        {"GET / HTTP/1.0\nProxy-Connection: Keep-Alive\n\n", -1, HTTP_NO_BODY, true, false},
        {"CONNECT a:1 HTTP/1.1\n\n", -1, HTTP_NO_BODY, true, false},
        {"CONNECT a:1 HTTP/1.0\nContent-Length: 0\n\n", 0, HTTP_NO_BODY, false, false},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        const struct http_head *request = accepted(cases[row].text);
        ck_assert_msg(request->framing == cases[row].framing &&
                          request->content_length == cases[row].length &&
                          request->keep_alive == cases[row].keep_alive &&
                          request->upgrade == cases[row].upgrade,
                      "%s", cases[row].text);
    }
}

TEST(only_end_to_end_fields_are_forwarded)
{
    const struct http_head *request = request_with(
        "POST", "Connection: x, Host, Content-Length, Range\nX: 1\nProxy-Connection: y\ny: 2\n"
                "Keep-Alive: 5\nTE: trailers\nTrailer: z\nUpgrade: a\nProxy-Authorization: b\n"
                "Content-Length: 3\nRange: r\nEmpty:\nZ:  a\n\tb \nCookie: c");
    struct buffer *output = scratch();

    http_write_fields(output, request, HTTP_BIT(HTTP_COOKIE));
    assert_slice(buffer_slice(output), "Host: a\r\nRange: r\r\nEmpty: \r\nZ: a  b\r\n");
    ck_assert_int_eq(request->content_length, 3);
}

TEST(each_limit_holds_exactly)
{
    for (size_t excess = 0; excess <= 1; excess++) {
        struct buffer *url = scratch(), *fields = scratch(), *head = scratch(), *named = scratch();
        buffer_printf(url, "GET %s HTTP/1.0\n\n", repeated("/", HTTP_URL_LIMIT + excess));
        buffer_printf(fields, "GET / HTTP/1.0\n%s\n", repeated("a:\n", HTTP_FIELD_LIMIT + excess));
        buffer_printf(head, "GET / HTTP/1.0\na:%s\n\n",
                      repeated("b", HTTP_HEAD_LIMIT - 19 + excess));
        buffer_printf(named, "GET / HTTP/1.0\nConnection: %s\n\n", repeated("a,", 256 + excess));
        ck_assert_int_eq(refusal_of(buffer_slice(url)), excess ? 414 : 0);
        ck_assert_int_eq(refusal_of(buffer_slice(fields)), excess ? 431 : 0);
        ck_assert_int_eq(refusal_of(buffer_slice(head)), excess ? 431 : 0);
        ck_assert_int_eq(refusal_of(buffer_slice(named)), excess ? 431 : 0);
    }

    struct buffer *endless = scratch();
    buffer_printf(endless, "GET %s", repeated("/", 70001));
    ck_assert_int_eq(refusal_of(buffer_slice(endless)), 414);
    ck_assert_int_eq(refusal_of(slice_from(repeated("\r\n", 100))), 400);
}

#define FIELD_ROW(identifier, name) {HTTP_##identifier, name},

TEST(every_known_field_is_found_in_any_case)
{
    static const struct {
        enum http_field_id id;
        const char *name;
    } cases[] = {HTTP_FIELD_TABLE(FIELD_ROW)};

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct buffer *name = scratch();
        http_write_lower_case(name, slice_from(cases[row].name));
        ck_assert_int_eq(http_identify_field(slice_from(cases[row].name)), cases[row].id);
        ck_assert_int_eq(http_identify_field(buffer_slice(name)), cases[row].id);
        name->memory[name->end - 1] = '_';
        ck_assert_int_eq(http_identify_field(buffer_slice(name)), HTTP_OTHER_FIELD);
    }
}

TEST(the_token_table_is_the_grammar)
{
    for (int byte = 0; byte < 256; byte++) {
        bool expected = isgraph(byte) && strchr("\"(),/:;<=>?@[\\]{}", byte) == NULL;
        ck_assert_msg(http_token_bytes[byte] == expected, "byte %d", byte);
    }
}

TEST(lists_span_lines_and_respect_quotes)
{
    const struct http_head *request =
        request_with("GET", "Pragma: a, b=\"c\\\", d, e\"\nX: x\nPragma: ,, F , \"g, h");

    ck_assert(http_lists(request, HTTP_PRAGMA, SLICE("f")));
    ck_assert(http_lists(request, HTTP_PRAGMA, SLICE("h")));
    ck_assert(!http_lists(request, HTTP_PRAGMA, SLICE("d")));
    ck_assert(!http_lists(request, HTTP_PRAGMA, SLICE("x")));
}

TEST(a_loop_is_told_by_the_recipient_in_via)
{
    const struct http_head *request =
        request_with("GET", "Via: 1.0 a (b), HTTP/1.1\tc\nVia: 1.1 de");

    ck_assert(http_came_through(request, SLICE("a")));
    ck_assert(http_came_through(request, SLICE("c")));
    ck_assert(http_came_through(request, SLICE("de")));
    ck_assert(!http_came_through(request, SLICE("d")));
    ck_assert(!http_came_through(request, SLICE("b")));
}

TEST(ntlm_and_negotiate_bind_the_connection)
{
    ck_assert(http_authenticates_connection(request_with("GET", "Authorization: ntlm abc=")));
    ck_assert(http_authenticates_connection(
        response_with(401, "WWW-Authenticate: Basic realm=\"a\", Negotiate")));
    ck_assert(!http_authenticates_connection(
        response_with(401, "WWW-Authenticate: Basic realm=\"a, NTLM b\"")));
}
