#include "http/freshness.h"

#include "unit/http/heads.h"

#define CONTROL "Cache-Control: "
#define MODIFIED "Last-Modified: " DATE_HOUR_AGO "\n"

static int64_t lifetime_of(int status, const char *fields, const struct http_overrides *overrides)
{
    struct http_freshness freshness = freshness_of(response_with(status, fields));

    return http_lifetime(&freshness, overrides) / SECOND;
}

TEST(lifetimes_follow_the_origin_then_the_heuristic)
{
    static const struct {
        int status;
        const char *fields;
        int64_t seconds;
    } cases[] = {
        {200, "", 0},
        {200, CONTROL "a, MAX-AGE=0070", 70},
        {200, CONTROL "max-age=\"70\"", 70},
        {200, CONTROL "max-age=70, max-age=80", 70},
        {200, CONTROL "max-age=70\n" CONTROL "s-maxage=5", 5},
        {200, CONTROL "max-age=99999999999999999999", INT64_C(2147483648)},
        {200, CONTROL "a=\"b, max-age=9\", max-age=1", 1},
        {200, CONTROL "a=\"b, no-cache, max-age=9", 0},
        {200, MODIFIED CONTROL "max-age=-1", 0},
        {200, MODIFIED CONTROL "max-age='5'", 0},
        {200, MODIFIED CONTROL "max-age", 0},
        {200, CONTROL "max-age=70, no-cache", 0},
        {200, CONTROL "max-age=70, no-cache=\"Set-Cookie, a\"", 70},
        {200, CONTROL "max-age=70, no-cache=\"\"", 0},
        {200, CONTROL "max-age=70, no-cache=Vary", 0},
        {200, CONTROL "max-age=70\nPragma: no-cache\nExpires: 0", 70},
        {200, MODIFIED "Pragma: no-cache", 0},
        {200, "Expires: " DATE_IN_AN_HOUR, 3600},
        {200, "Expires: " DATE_IN_AN_HOUR "\nDate: " DATE_HOUR_AGO, 7200},
        {200, "Expires: " DATE_IN_AN_HOUR "\nDate: soon", 3600},
        {200, "Expires: " DATE_IN_AN_HOUR "\nExpires: " DATE_NOW, 0},
        {200, MODIFIED "Expires: " DATE_HOUR_AGO, 0},
        {200, MODIFIED "Expires: 0", 0},
        {200, MODIFIED, 360},
        {206, MODIFIED, 360},
        {404, MODIFIED, 2},
        {403, MODIFIED, 0},
        {599, MODIFIED CONTROL "public", 2},
        {200, MODIFIED "Set-Cookie: a=b", 0},
        {200, CONTROL "max-age=70\nSet-Cookie: a=b", 70},
        {200, "Last-Modified: " DATE_IN_AN_HOUR, 0},
        {200, "Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT", 86400},
        {302, CONTROL "max-age=9999", 60},
        {307, CONTROL "max-age=5", 5},
        {301, CONTROL "max-age=9999\nLocation: /token?design=1", 9999},
        {301, CONTROL "max-age=9999\nLocation: /a?b=c&X-Amz-Signature=d", 60},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        int64_t seconds = lifetime_of(cases[row].status, cases[row].fields, &usual_overrides);
        ck_assert_msg(seconds == cases[row].seconds, "%lld s for %d %s", (long long)seconds,
                      cases[row].status, cases[row].fields);
    }
}

TEST(rules_bound_lifetimes)
{
    struct http_overrides rule = usual_overrides;

    rule.min_lifetime = 1000 * SECOND;
    ck_assert_int_eq(lifetime_of(200, "", &rule), 1000);
    ck_assert_int_eq(lifetime_of(200, CONTROL "max-age=0", &rule), 1000);
    ck_assert_int_eq(lifetime_of(200, CONTROL "max-age=2000", &rule), 2000);
    ck_assert_int_eq(lifetime_of(200, CONTROL "no-cache", &rule), 0);
    ck_assert_int_eq(lifetime_of(404, MODIFIED, &rule), 2);
    ck_assert_int_eq(lifetime_of(301, "", &rule), 0);
    rule.max_lifetime = 1500 * SECOND;
    ck_assert_int_eq(lifetime_of(200, CONTROL "max-age=2000", &rule), 1500);
    rule.always_revalidate = true;
    ck_assert_int_eq(lifetime_of(200, CONTROL "max-age=2000", &rule), 0);
}

TEST(age_is_the_greater_of_the_apparent_and_the_stated)
{
    static const struct {
        const char *fields;
        int64_t seconds;
    } cases[] = {
        {"", 2},
        {"Age: 30", 32},
        {"Age: 30, 90\nAge: 100", 32},
        {"Age: -30", 2},
        {"Age: 30.5", 2},
        {"Age: 99999999999999999999", INT64_C(2147483650)},
        {"Age: 30\nDate: " DATE_HOUR_AGO, 3600},
        {"Age: 30\nDate: " DATE_IN_AN_HOUR, 32},
    };
    const int64_t arrival = NOW + SECOND / 2;

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct http_freshness freshness = {
            .arrival = http_note_arrival(response_with(200, cases[row].fields),
                                         arrival - 2 * SECOND, arrival)};
        ck_assert_int_eq(http_age(&freshness, arrival + HOUR), cases[row].seconds * SECOND + HOUR);
        ck_assert_int_eq(http_age(&freshness, arrival - HOUR), cases[row].seconds * SECOND);
    }
}

#define TEN CONTROL "max-age=10"
#define LENIENT TEN ", stale-while-revalidate=5"

TEST(reuse_heeds_both_sides)
{
    static const struct {
        const char *response, *request;
        int age;
        enum http_reuse reuse;
    } cases[] = {
        {TEN, "", 9, HTTP_REUSE_FRESH},
        {TEN, "", 10, HTTP_VALIDATE_STALE},
        {TEN, "", -2, HTTP_REUSE_FRESH},
        {TEN, "", -60, HTTP_VALIDATE_STALE},
        {TEN, CONTROL "no-store, only-if-cached", 1, HTTP_REUSE_FRESH},
        {TEN, CONTROL "no-cache", 1, HTTP_VALIDATE_ON_REQUEST},
        {TEN, "Pragma: no-cache", 1, HTTP_VALIDATE_ON_REQUEST},
        {TEN, "Pragma: no-cache\n" CONTROL "a", 1, HTTP_REUSE_FRESH},
        {TEN, CONTROL "max-age=0", 0, HTTP_VALIDATE_ON_REQUEST},
        {TEN, CONTROL "max-age=5", 5, HTTP_REUSE_FRESH},
        {TEN, CONTROL "max-age=5", 6, HTTP_VALIDATE_ON_REQUEST},
        {TEN, CONTROL "min-fresh=4", 6, HTTP_REUSE_FRESH},
        {TEN, CONTROL "min-fresh=4", 7, HTTP_VALIDATE_ON_REQUEST},
        {TEN, CONTROL "max-stale", 99999, HTTP_REUSE_STALE},
        {TEN, CONTROL "max-stale=5", 15, HTTP_REUSE_STALE},
        {TEN, CONTROL "max-stale=5", 16, HTTP_VALIDATE_STALE},
        {TEN, CONTROL "max-stale, max-age=12", 13, HTTP_VALIDATE_STALE},
        {TEN ", must-revalidate", CONTROL "max-stale", 11, HTTP_VALIDATE_STALE},
        {TEN ", proxy-revalidate", CONTROL "max-stale", 11, HTTP_VALIDATE_STALE},
        {TEN ", s-maxage=10", CONTROL "max-stale", 11, HTTP_VALIDATE_STALE},
        {TEN ", no-cache", CONTROL "max-stale", 0, HTTP_VALIDATE_STALE},
        {TEN ", immutable", CONTROL "max-age=0", 9, HTTP_REUSE_FRESH},
        {TEN ", immutable", CONTROL "no-cache", 9, HTTP_VALIDATE_ON_REQUEST},
        {TEN ", immutable", "", 10, HTTP_VALIDATE_STALE},
        {LENIENT, "", 14, HTTP_REUSE_AND_VALIDATE},
        {LENIENT, "", 15, HTTP_VALIDATE_STALE},
        {LENIENT, CONTROL "max-age=99", 11, HTTP_VALIDATE_STALE},
        {LENIENT, CONTROL "no-cache", 11, HTTP_VALIDATE_STALE},
        {LENIENT ", must-revalidate", "", 11, HTTP_VALIDATE_STALE},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct http_freshness freshness = freshness_of(response_with(200, cases[row].response));
        struct http_directives request = asking(cases[row].request);
        enum http_reuse reuse =
            http_judge_reuse(&freshness, &request, &usual_overrides, NOW + cases[row].age * SECOND);
        ck_assert_msg(reuse == cases[row].reuse, "row %zu gives %d", row, reuse);
    }
}

TEST(nothing_gets_around_always_revalidate_or_the_cap_on_redirects)
{
    struct http_freshness index = freshness_of(response_with(200, LENIENT ", immutable"));
    struct http_freshness redirect =
        freshness_of(response_with(302, CONTROL "max-age=999, stale-while-revalidate=999"));
    struct http_directives request = asking(CONTROL "max-stale");
    struct http_overrides rule = usual_overrides;

    ck_assert_int_eq(http_judge_reuse(&redirect, &request, &rule, NOW + 61 * SECOND),
                     HTTP_VALIDATE_STALE);
    rule.always_revalidate = true;
    ck_assert_int_eq(http_judge_reuse(&index, &request, &rule, NOW), HTTP_VALIDATE_STALE);
}

TEST(a_stored_response_stands_in_for_a_failure_where_allowed)
{
    static const struct {
        const char *response, *request;
        int age, status;
        bool allowed;
    } cases[] = {
        {TEN, "", 9999, 0, true},
        {TEN, "", 9999, 503, true},
        {TEN, "", 9999, 429, true},
        {"", "", 1, 503, false},
        {"", "", 1, 429, false},
        {MODIFIED, "", 9999, 503, false},
        {MODIFIED, "", 9999, 429, true},
        {TEN, "", 11, 501, false},
        {TEN, "", 1, 404, false},
        {MODIFIED, CONTROL "max-age=0", 9999, 0, true},
        {TEN, CONTROL "no-cache", 1, 0, false},
        {TEN ", no-cache", "", 1, 0, false},
        {TEN ", must-revalidate", CONTROL "max-age=0", 9, 0, true},
        {TEN ", must-revalidate", "", 10, 0, false},
        {TEN ", must-revalidate", "", -60, 0, false},
        {TEN ", proxy-revalidate", "", 10, 0, false},
        {TEN ", s-maxage=10, stale-if-error=99", "", 10, 500, false},
        {TEN ", stale-if-error=5", "", 14, 500, true},
        {TEN ", stale-if-error=5", "", 16, 502, false},
        {TEN ", stale-if-error=5", "", 16, 0, true},
        {TEN, CONTROL "stale-if-error=0", 10, 504, false},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        struct http_freshness freshness = freshness_of(response_with(200, cases[row].response));
        struct http_directives request = asking(cases[row].request);
        ck_assert_msg(http_may_replace_error(&freshness, &request, &usual_overrides,
                                             cases[row].status,
                                             NOW + cases[row].age * SECOND) == cases[row].allowed,
                      "row %zu", row);
    }
}
