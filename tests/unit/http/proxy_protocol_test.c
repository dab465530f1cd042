#include "http/proxy_protocol.h"

#include "unit/http/heads.h"

#define BINARY "\r\n\r\n\0\r\nQUIT\n"
#define IPV4_PAIR "\xc0\0\2\1\xc0\0\2\2\0\1\0\2"
#define IPV6_ADDRESS "\x20\1\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0\1"

TEST(a_header_gives_the_client_once_it_is_whole)
{
    const struct {
        struct slice header;
        const char *client;
    } cases[] = {
        {SLICE("PROXY TCP4 192.0.2.1 192.0.2.2 65535 3128\r\n"), "192.0.2.1"},
        {SLICE("PROXY TCP6 2001:db8::1 ::1 1 2\r\n"), "2001:db8::1"},
        {SLICE("PROXY UNKNOWN anything\r\n"), "::"},
        {SLICE(BINARY "\x21\x11\0\x0c" IPV4_PAIR), "192.0.2.1"},
        {SLICE(BINARY "\x21\x11\0\x0f" IPV4_PAIR "\4\0\0"), "192.0.2.1"},
        {SLICE(BINARY "\x21\x21\0\x24" IPV6_ADDRESS IPV6_ADDRESS "\0\1\0\2"), "2001:db8::1"},
        {SLICE(BINARY "\x21\x12\0\x0c" IPV4_PAIR), "::"},
        {SLICE(BINARY "\x20\x11\0\x0c" IPV4_PAIR), "::"},
        {SLICE(BINARY "\x20\0\0\0"), "::"},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct slice header = cases[row].header;
        struct buffer *input = scratch();
        struct address client = {0};
        size_t length;
        for (size_t count = 0; count < header.length; count++)
            ck_assert_int_eq(http_parse_proxy_header(slice_first(header, count), &length, &client),
                             HTTP_INCOMPLETE);
        buffer_append(input, header);
        buffer_append(input, SLICE("GET / HTTP/1.0\r\n"));
        ck_assert_int_eq(http_parse_proxy_header(buffer_slice(input), &length, &client),
                         HTTP_COMPLETE);
        ck_assert_uint_eq(length, header.length);
        struct address_text text = address_format(&client);
        ck_assert_str_eq(text.text, cases[row].client);
    }
}

TEST(a_malformed_header_is_refused_and_changes_nothing)
{
    struct buffer *endless = scratch();
    buffer_printf(endless, "PROXY UNKNOWN%s", repeated(" ", 94));
    const struct slice cases[] = {
        buffer_slice(endless),
        SLICE("PROXY TCP4 192.0.2.1 192.0.2.2 1 2\n"),
        SLICE("PROXY TCP4 192.0.2.1 192.0.2.2 1\r\n"),
        SLICE("PROXY TCP4 192.0.2.1 192.0.2.2 1 65536\r\n"),
        SLICE("PROXY TCP4 192.0.2.1 192.0.2.2 1 2 3\r\n"),
        SLICE("PROXY TCP4 192.0.2.1\0 192.0.2.2 1 2\r\n"),
        SLICE("PROXY TCP4 ::1 ::1 1 2\r\n"),
        SLICE("PROXY TCP6 192.0.2.1 192.0.2.2 1 2\r\n"),
        SLICE("PROXY UDP4 192.0.2.1 192.0.2.2 1 2\r\n"),
        SLICE(BINARY "\x31\x11\0\x0c" IPV4_PAIR),
        SLICE(BINARY "\x22\x11\0\x0c" IPV4_PAIR),
        SLICE(BINARY "\x21\x41\0\x0c" IPV4_PAIR),
        SLICE(BINARY "\x21\x21\0\x0c" IPV4_PAIR),
        SLICE(BINARY "\x21\x11\xff\xff"),
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct address client = {0};
        size_t length;
        ck_assert_msg(http_parse_proxy_header(cases[row], &length, &client) == HTTP_INVALID,
                      "row %zu", row);
        ck_assert(!address_is_known(&client));
    }
}

TEST(plain_http_has_no_header)
{
    struct address client = {0};
    size_t length = 1;

    ck_assert_int_eq(http_parse_proxy_header(SLICE("PROP"), &length, &client), HTTP_COMPLETE);
    ck_assert_int_eq(http_parse_proxy_header(SLICE("\r\nG"), &length, &client), HTTP_COMPLETE);
    ck_assert_uint_eq(length, 0);
}
