#include "http/url.h"

#include "unit/http/heads.h"

static struct http_url parsed(const char *text)
{
    struct http_url url;
    struct http_fault fault = {0};
    bool valid = http_parse_url(slice_from(text), &url, &fault) && http_unwrap_https(&url, &fault);

    ck_assert_msg(valid, "%s: %s", text, fault.cause);
    return url;
}

TEST(urls_have_one_normal_spelling)
{
    static const struct {
        const char *text, *host;
        uint16_t port;
        const char *key;
    } cases[] = {
        {"HTTP://A.Test:80", "A.Test", 80, "http://a.test/"},
        {"http://a:/", "a", 80, "http://a/"},
        {"http://user:p@ss@a:81/b", "a", 81, "http://a:81/b"},
        {"http://a?q", "a", 80, "http://a/?q"},
        {"http://a/b?#c", "a", 80, "http://a/b?"},
        {"http://1a_b-c:0443/%7e/../\xe9@", "1a_b-c", 443, "http://1a_b-c:443/%7e/../\xe9@"},
        {"http://a.test.:81/", "a.test", 81, "http://a.test.:81/"},
        {"https://a:443//", "a", 443, "https://a//"},
        {"https://[::A]:65535", "::A", 65535, "https://[::a]:65535/"},
        {"http://HTTPS///a.test:8443/b?c", "a.test", 8443, "https://a.test:8443/b?c"},
        {"http://https/a.test/b", "https", 80, "http://https/a.test/b"},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct http_url url = parsed(cases[row].text);
        struct buffer *key = scratch();
        http_write_url(key, &url);
        assert_slice(buffer_slice(key), cases[row].key);
        assert_slice(url.host, cases[row].host);
        ck_assert_int_eq(url.port, cases[row].port);
    }
}

TEST(doubtful_urls_are_refused)
{
    static const char *const cases[] = {
        "",
        "/a",
        "a:80",
        "http:/a",
        "http://",
        "http://:80/",
        "http://user:secret@/",
        "http://b\\@a/",
        "http://b\n@a/",
        "http://a\\b/",
        "http://%61/",
        "http://\xc3\xa9/",
        "http://..-/",
        "http://a../",
        "http://./",
        "http://a:0/",
        "http://a:65536/",
        "http://a:8:0/",
        "http://a:+80/",
        "http://[1.2]/",
        "http://[127.0.0.1]/",
        "http://[::1/",
        "http://[::1]a/",
        "http://[fe80::1%25lo]/",
        "http://::1/",
        "http://a/b c",
        "http://a/\t",
    };
    struct http_url url;
    struct http_fault fault;

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(!http_parse_url(slice_from(cases[row]), &url, &fault) && fault.status == 400,
                      "%s", cases[row]);
    ck_assert(!http_parse_url(SLICE("ftp://a/"), &url, &fault) && fault.status == 501);
    ck_assert(!http_parse_path(slice_from(repeated("/", 70001)), &url, &fault));
    ck_assert_int_eq(fault.status, 414);
    ck_assert(!http_parse_path(SLICE("*a"), &url, &fault));
    ck_assert(!http_parse_authority(SLICE("a"), 0, &url, &fault));
    ck_assert(!http_parse_authority(SLICE("a:1/"), 0, &url, &fault));
    ck_assert(!http_parse_authority(slice_from(repeated("a", 254)), 80, &url, &fault));
}

TEST(an_empty_path_is_a_star_only_for_options)
{
    struct http_url bare = parsed("http://a"), query = parsed("http://a?q");
    struct buffer *output = scratch();

    http_write_path(output, &bare, HTTP_METHOD_OPTIONS);
    http_write_path(output, &bare, HTTP_METHOD_GET);
    http_write_path(output, &query, HTTP_METHOD_OPTIONS);
    assert_slice(buffer_slice(output), "*//?q");
}

TEST(references_resolve_as_in_rfc_3986)
{
    static const char *const cases[][2] = {
        {"", "http://a/b/c/d?q"},
        {"#s", "http://a/b/c/d?q"},
        {"?", "http://a/b/c/d?"},
        {"?y/../z", "http://a/b/c/d?y/../z"},
        {"g", "http://a/b/c/g"},
        {"./g/", "http://a/b/c/g/"},
        {"g/h:i", "http://a/b/c/g/h:i"},
        {"/g//h", "http://a/g//h"},
        {".", "http://a/b/c/"},
        {"..", "http://a/b/"},
        {"../../../g", "http://a/g"},
        {"g/../h/./.g/g..", "http://a/b/c/h/.g/g.."},
        {"g h?\t", "http://a/b/c/g%20h?%09"},
        {"//G", "http://g/"},
        {"HTTPS://G:443/x/../y#z", "https://g/y"},
        {"mailto:a@b", ""},
        {"http://u@g/", ""},
    };
    struct http_url base = parsed("http://A:80/b/c/d?q");

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct buffer *output = scratch();
        http_write_resolved(output, &base, slice_from(cases[row][0]));
        assert_slice(buffer_slice(output), cases[row][1]);
    }
}

TEST(an_origin_is_scheme_host_and_port)
{
    struct http_url url = parsed("http://a/x"), same = parsed("http://A:80/y");
    struct http_url others[] = {parsed("https://a:80"), parsed("http://a:81"), parsed("http://b")};

    ck_assert(http_same_origin(&url, &same));
    for (size_t index = 0; index < COUNT_OF(others); index++)
        ck_assert(!http_same_origin(&url, &others[index]));
}

TEST(userinfo_is_kept_apart_from_the_authority)
{
    static const char *const cases[][3] = {
        {"http://a/b@c", "", "a"},
        {"http://@a", "", "a"},
        {"http://user:p@ss%20@[::1]:81?@", "user:p@ss%20", "[::1]:81"},
        {"http://user:word@HTTPS///a/", "user:word", "a"},
    };
    struct http_url url;
    struct http_fault fault;

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        url = parsed(cases[row][0]);
        assert_slice(url.userinfo, cases[row][1]);
        assert_slice(url.authority, cases[row][2]);
    }
    ck_assert(!http_parse_authority(SLICE("user@a:1"), 0, &url, &fault));
}
