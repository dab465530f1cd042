#include "http/validation.h"

#include "unit/http/heads.h"

#define TAG "ETag: \"a\"\n"
#define WEAK_TAG "ETag: W/\"a\"\n"
#define DATED "Date: " DATE_NOW "\n"
#define OLD DATED "Last-Modified: " DATE_HOUR_AGO "\n"
#define NEW DATED "Last-Modified: " DATE_NOW "\n"
#define SINCE "If-Modified-Since: "

TEST(only_what_changes_with_every_byte_is_a_strong_validator)
{
    static const char *const cases[][2] = {
        {TAG OLD, "\"a\""},
        {OLD, DATE_HOUR_AGO},
        {"ETag: a\n" OLD, DATE_HOUR_AGO},
        {DATED "Last-Modified: " DATE_SECOND_AGO, DATE_SECOND_AGO},
        {WEAK_TAG OLD, ""},
        {NEW, ""},
        {"Last-Modified: " DATE_HOUR_AGO, ""},
        {"ETag: \"", ""},
        {TAG TAG, "\"a\""},
        {TAG "ETag: \"b\"\n" OLD, ""},
        {"ETag: \"a\", \"b\"", ""},
        {"ETag: \"\"", ""},
        {OLD "Last-Modified: " DATE_SECOND_AGO, ""},
        {DATED "Last-Modified: 14 Nov 2023 21:13:20", ""},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        assert_slice(http_strong_validator(response_with(200, cases[row][0])), cases[row][1]);
}

TEST(parts_are_joined_only_if_no_validator_tells_them_apart)
{
    static const struct {
        const char *left, *right;
        bool same;
    } cases[] = {
        {TAG OLD, TAG NEW, true},
        {OLD, OLD, true},
        {"ETag: a\n" OLD, "ETag: a\n" OLD, true},
        {"ETag: a\n" OLD, "ETag: b\n" OLD, false},
        {"ETag: a", "ETag: a", false},
        {WEAK_TAG OLD, WEAK_TAG OLD, false},
        {"", "", false},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(http_same_version(response_with(206, cases[row].left),
                                        response_with(206, cases[row].right)) == cases[row].same,
                      "row %zu", row);
}

TEST(revalidation_sends_every_usable_validator)
{
    struct buffer *output = scratch();

    http_write_conditions(output, response_with(200, "ETag:\nLast-Modified: never"), true);
    http_write_conditions(output, response_with(200, "ETag: *"), true);
    http_write_conditions(output, response_with(200, "ETag: \"\x01\""), true);
    http_write_conditions(output, response_with(200, WEAK_TAG OLD), true);
    assert_slice(buffer_slice(output), "If-None-Match: W/\"a\"\r\n" SINCE DATE_HOUR_AGO "\r\n");
}

TEST(an_update_confirms_unless_it_contradicts)
{
    static const struct {
        const char *stored, *update;
        int status;
        bool confirms;
    } cases[] = {
        {TAG OLD, "", 304, true},
        {TAG OLD, TAG NEW, 304, true},
        {TAG, WEAK_TAG, 304, true},
        {WEAK_TAG, TAG, 304, true},
        {TAG, "ETag: a", 304, true},
        {"ETag: \"a-gzip\"", TAG, 304, true},
        {OLD, TAG "Last-Modified: Tue Nov 14 21:13:20 2023", 304, true},
        {TAG, "Content-Length: 0", 304, true},
        {"ETag: \"a-1\"", TAG, 304, false},
        {TAG OLD, "ETag: \"b\"\n" OLD, 304, false},
        {OLD, NEW, 304, false},
        {TAG OLD, TAG OLD "Content-Length: 5", 200, true},
        {TAG, "", 200, true},
        {TAG, TAG "Content-Length: 6", 200, false},
        {TAG OLD, TAG NEW, 200, false},
        {OLD, TAG OLD, 200, false},
        {TAG, TAG, 404, false},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(http_confirms(response_with(cases[row].status, cases[row].update),
                                    response_with(200, cases[row].stored),
                                    5) == cases[row].confirms,
                      "row %zu", row);
}

struct condition {
    const char *stored, *request;
    bool holds;
};

TEST(a_client_with_a_current_copy_gets_304)
{
    static const struct condition cases[] = {
        {TAG OLD, "", false},
        {TAG, "If-None-Match: \"b\", W/\"a\"", true},
        {"ETag: W/\"a,b\"", "If-None-Match: \"c\"\nIf-None-Match: \"a,b\"", true},
        {"", "If-None-Match: *", true},
        {"", "If-None-Match: W/", false},
        {TAG, "If-None-Match: \"A\"", false},
        {TAG OLD, "If-None-Match: \"b\"\n" SINCE DATE_NOW, false},
        {TAG NEW, "If-None-Match: \"a\"\n" SINCE DATE_HOUR_AGO, true},
        {OLD, SINCE DATE_HOUR_AGO, true},
        {OLD, SINCE "Tuesday, 14-Nov-23 22:00:00 GMT", true},
        {"Last-Modified: 1 Nov 2023 1:00 UTC", SINCE "1 Nov 2023 1:00 UTC", true},
        {OLD, SINCE DATE_HOUR_AGO "; length=5", true},
        {NEW, SINCE DATE_SECOND_AGO, false},
        {DATED, SINCE DATE_NOW, true},
        {DATED, SINCE DATE_SECOND_AGO, false},
        {OLD, SINCE DATE_IN_AN_HOUR, false},
        {OLD, SINCE "yesterday", false},
        {OLD, SINCE DATE_NOW "\n" SINCE DATE_NOW, false},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        const struct http_head *request = request_with("GET", cases[row].request);
        ck_assert_msg(http_is_not_modified(request, response_with(200, cases[row].stored), NOW) ==
                          cases[row].holds,
                      "row %zu", row);
        ck_assert(!http_is_not_modified(request, response_with(404, cases[row].stored), NOW));
    }
}

TEST(a_304_carries_only_what_guides_caches)
{
    struct buffer *output = scratch();

    http_write_not_modified(output, response_with(200, TAG "Content-Type: a/b\nVary: c\nD: e"));
    assert_slice(buffer_slice(output), "HTTP/1.1 304 Not Modified\r\nETag: \"a\"\r\nVary: c\r\n");
}

TEST(if_range_needs_an_exact_and_strong_match)
{
    static const struct condition cases[] = {
        {"", "", true},
        {TAG, "If-Range: \"a\"", true},
        {TAG OLD, "If-Range: " DATE_HOUR_AGO, true},
        {TAG, "If-Range: \"b\"", false},
        {TAG, "If-Range: W/\"a\"", false},
        {WEAK_TAG, "If-Range: W/\"a\"", false},
        {WEAK_TAG, "If-Range: \"a\"", false},
        {OLD, "If-Range: " DATE_NOW, false},
        {NEW, "If-Range: " DATE_NOW, false},
        {"", "If-Range:", false},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(http_if_range_holds(request_with("GET", cases[row].request),
                                          response_with(200, cases[row].stored)) ==
                          cases[row].holds,
                      "row %zu", row);
}
