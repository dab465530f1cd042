#include "http/storage.h"

#include "unit/http/heads.h"

#define CONTROL "Cache-Control: "
#define TEN CONTROL "max-age=10"
#define SECRET "Authorization: Basic YTpi"

static enum http_storage judge(const struct http_head *request, const struct http_head *response,
                               const struct http_overrides *overrides, bool names_itself)
{
    struct http_freshness freshness = freshness_of(response);
    struct http_directives directives;

    http_read_request_directives(request, &directives);
    return http_judge_storage(request, &directives, response, &freshness, overrides, names_itself);
}

TEST(a_response_to_get_is_stored_as_section_3_says)
{
    static const struct {
        const char *request, *response;
        int status;
        enum http_storage storage;
    } cases[] = {
        {"", TEN, 200, HTTP_STORABLE},
        {"Cookie: a=b", TEN "\nSet-Cookie: a=c", 200, HTTP_STORABLE},
        {"", TEN, 599, HTTP_STORABLE},
        {"", "ETag: \"a\"\n" CONTROL "no-cache", 200, HTTP_STORABLE},
        {"", CONTROL "max-age=0, stale-if-error=5", 200, HTTP_STORABLE},
        {"", "", 200, HTTP_UNSTORABLE_NO_LIFETIME},
        {"", TEN ", no-cache", 200, HTTP_UNSTORABLE_NO_LIFETIME},
        {"Content-Length: 1", TEN, 200, HTTP_UNSTORABLE_METHOD},
        {"", "ETag: \"a\"", 500, HTTP_UNSTORABLE_STATUS},
        {"", TEN, 103, HTTP_UNSTORABLE_STATUS},
        {"", TEN, 304, HTTP_UNSTORABLE_STATUS},
        {"", TEN, 416, HTTP_UNSTORABLE_STATUS},
        {"", TEN, 429, HTTP_UNSTORABLE_STATUS},
        {"", TEN, 206, HTTP_UNSTORABLE_STATUS},
        {"", TEN "\nContent-Range: bytes 0-1/5", 206, HTTP_STORABLE},
        {"", TEN ", must-understand", 599, HTTP_UNSTORABLE_STATUS},
        {"", TEN ", must-understand, no-store", 200, HTTP_STORABLE},
        {CONTROL "no-store", TEN, 200, HTTP_UNSTORABLE_REQUEST_NO_STORE},
        {"", TEN ", No-Store", 200, HTTP_UNSTORABLE_NO_STORE},
        {"", TEN ", public, private", 200, HTTP_UNSTORABLE_PRIVATE},
        {"", TEN ", private\nConnection: Cache-Control", 200, HTTP_UNSTORABLE_PRIVATE},
        {"", TEN ", private=\"a, b\"", 200, HTTP_STORABLE},
        {"", TEN ", private=\"a, b", 200, HTTP_UNSTORABLE_PRIVATE},
        {"", TEN ", private=\"Content-Encoding\"", 200, HTTP_UNSTORABLE_PRIVATE},
        {SECRET, TEN, 200, HTTP_UNSTORABLE_AUTHORIZATION},
        {SECRET, TEN ", proxy-revalidate", 200, HTTP_UNSTORABLE_AUTHORIZATION},
        {SECRET, TEN ", public", 200, HTTP_STORABLE},
        {SECRET, TEN ", must-revalidate", 200, HTTP_STORABLE},
        {SECRET, CONTROL "s-maxage=10", 200, HTTP_STORABLE},
        {SECRET, CONTROL "s-maxage=0\nETag: \"a\"", 200, HTTP_UNSTORABLE_AUTHORIZATION},
        {"Cookie: a=b", "ETag: \"a\"", 200, HTTP_UNSTORABLE_AUTHORIZATION},
        {"Cookie: a=b", CONTROL "public, no-cache\nETag: \"a\"", 200, HTTP_STORABLE},
        {"", TEN "\nVary: a\nVary: , *", 200, HTTP_UNSTORABLE_VARY},
        {"", TEN "\nVary: a b", 200, HTTP_UNSTORABLE_VARY},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        enum http_storage storage =
            judge(request_with("GET", cases[row].request),
                  response_with(cases[row].status, cases[row].response), &usual_overrides, false);
        ck_assert_msg(storage == cases[row].storage, "row %zu gives %d", row, storage);
    }
}

TEST(of_other_methods_only_a_post_that_names_itself_is_stored)
{
    const struct http_head *post = request_with("POST", ""), *fresh = response_with(200, TEN);
    const struct http_head *refused[][2] = {
        {post, response_with(200, "Last-Modified: " DATE_HOUR_AGO)},
        {post, response_with(404, TEN)},
        {request_with("HEAD", ""), fresh},
        {request_with("PUT", ""), fresh},
    };

    ck_assert_int_eq(judge(post, fresh, &usual_overrides, true), HTTP_STORABLE);
    ck_assert_int_eq(judge(post, fresh, &usual_overrides, false), HTTP_UNSTORABLE_METHOD);
    for (size_t row = 0; row < COUNT_OF(refused); row++)
        ck_assert_int_eq(judge(refused[row][0], refused[row][1], &usual_overrides, true),
                         HTTP_UNSTORABLE_METHOD);
}

TEST(a_minimum_lifetime_never_shares_what_is_not_for_sharing)
{
    const struct http_head *plain = request_with("GET", ""), *secret = request_with("GET", SECRET);
    struct http_overrides rule = usual_overrides;

    rule.min_lifetime = DAY;
    ck_assert_int_eq(judge(plain, response_with(200, ""), &rule, false), HTTP_STORABLE);
    ck_assert_int_eq(judge(plain, response_with(200, CONTROL "private"), &rule, false),
                     HTTP_UNSTORABLE_PRIVATE);
    ck_assert_int_eq(judge(secret, response_with(200, CONTROL "s-maxage=0"), &rule, false),
                     HTTP_UNSTORABLE_AUTHORIZATION);
    rule.never_store = true;
    ck_assert_int_eq(judge(plain, response_with(200, TEN), &rule, false), HTTP_UNSTORABLE_RULE);
}

TEST(unsafe_methods_invalidate_unless_they_fail)
{
    ck_assert(http_invalidates(HTTP_METHOD_POST, 303));
    ck_assert(http_invalidates(HTTP_METHOD_OTHER, 200));
    ck_assert(!http_invalidates(HTTP_METHOD_PUT, 100));
    ck_assert(!http_invalidates(HTTP_METHOD_DELETE, 404));
    ck_assert(!http_invalidates(HTTP_METHOD_OPTIONS, 200));
}

TEST(a_stored_head_holds_nothing_personal_or_of_one_message)
{
    const struct http_head *response = response_with(
        206, CONTROL "private=\"a\", no-cache=B\nA: 1\nb: 2\nC: 3\nSet-Cookie: d\nAge: 4\nDate: x\n"
                     "Connection: e\nE: 5\nContent-Range: bytes 0-0/9\nContent-Length: 1\n"
                     "Content-MD5: f");
    struct buffer *stored = scratch(), *personal = scratch(), *other = scratch();

    http_write_stored_head(stored, response, NOW);
    assert_slice(buffer_slice(stored), "HTTP/1.1 200 OK\r\n" CONTROL "private=\"a\", no-cache=B\r\n"
                                       "C: 3\r\nDate: " DATE_NOW "\r\n\r\n");
    http_write_personal_fields(personal, response);
    assert_slice(buffer_slice(personal), "A: 1\r\nb: 2\r\nSet-Cookie: d\r\n");
    http_write_stored_head(other, response_with(404, "Date: " DATE_HOUR_AGO), NOW);
    assert_slice(buffer_slice(other), "HTTP/1.1 404 Reason\r\nDate: " DATE_HOUR_AGO "\r\n\r\n");
}

TEST(an_update_replaces_fields_but_not_those_of_the_body)
{
    static const char *const cases[][3] = {
        {"A: 1\nB: 2\nA: 3\nDate: " DATE_HOUR_AGO, "a: 4\nC: 5", "B: 2\r\na: 4\r\nC: 5\r\n"},
        {"ETag: \"a\"\nContent-Encoding: gzip",
         "ETag: W/\"a\"\nContent-Encoding: br\nContent-Length: 0\nContent-Range: x\nDigest: y",
         "ETag: \"a\"\r\nContent-Encoding: gzip\r\n"},
        {"A: 1", "Connection: a\nA: 2\nSet-Cookie: b\nAge: 3\nDate: " DATE_NOW, "A: 1\r\n"},
        {"A: 1", CONTROL "private=a", CONTROL "private=a\r\n"},
        {CONTROL "private=a", "A: 1", CONTROL "private=a\r\n"},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct buffer *updated = scratch(), *expected = scratch();
        http_write_updated_head(updated, response_with(200, cases[row][0]),
                                response_with(304, cases[row][1]), NOW);
        buffer_printf(expected, "HTTP/1.1 200 Reason\r\n%sDate: " DATE_NOW "\r\n\r\n",
                      cases[row][2]);
        assert_slice(buffer_slice(updated), expected->memory);
    }
}
