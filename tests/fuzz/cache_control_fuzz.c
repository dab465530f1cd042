/* The input is the Cache-Control of a response, a line feed, and that of a request. */
#include "base/clock.h"
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"
#include "http/storage.h"

static const struct http_overrides overrides = {
    .min_lifetime = MINUTE,
    .max_lifetime = HTTP_UNSET,
    .redirect_lifetime = HTTP_UNSET,
    .heuristic_share = 0.1,
    .heuristic_limit = DAY,
};

static void check_reuse(const struct http_freshness *freshness, const struct http_directives *asked)
{
    const struct http_directives *said = &freshness->directives;
    int64_t lifetime = http_lifetime(freshness, &overrides);
    bool was_fresh = true;

    ENSURE(lifetime >= 0);
    for (int64_t age = 1; age < INT64_MAX / 1000; age *= 100) {
        enum http_reuse reuse = http_judge_reuse(freshness, asked, &overrides, FUZZ_NOW + age);
        bool stale = reuse == HTTP_REUSE_STALE || reuse == HTTP_REUSE_AND_VALIDATE;
        bool stands_in = http_may_replace_error(freshness, asked, &overrides, 0, FUZZ_NOW + age);
        ENSURE(reuse != HTTP_REUSE_FRESH || (was_fresh && age < lifetime));
        was_fresh = reuse == HTTP_REUSE_FRESH;
        if (said->no_cache || asked->no_cache)
            ENSURE(!was_fresh && !stale && !stands_in);
        if (said->must_revalidate)
            ENSURE(!stale && (!stands_in || age < lifetime));
    }
}

static void check_exchange(const struct http_head *request, const struct http_head *response)
{
    struct http_directives asked;
    struct http_freshness freshness;

    http_read_request_directives(request, &asked);
    http_read_freshness(response, http_note_arrival(response, FUZZ_NOW, FUZZ_NOW), &freshness);
    check_reuse(&freshness, &asked);
    if (http_judge_storage(request, &asked, response, &freshness, &overrides, false) ==
        HTTP_STORABLE)
        ENSURE(!http_lists(request, HTTP_CACHE_CONTROL, SLICE("no-store")) &&
               !http_lists(response, HTTP_CACHE_CONTROL, SLICE("private")));
}

FUZZ_TARGET(cache_control)
{
    struct slice said = slice_cut(&input, '\n');
    struct parsed_head *response =
        head_with_value("HTTP/1.1 200 OK\r\nCache-Control: ", said, RESPONSE_HEAD);
    struct parsed_head *request =
        head_with_value("GET / HTTP/1.0\r\nCache-Control: ", input, REQUEST_HEAD);

    if (request != NULL && response != NULL)
        check_exchange(&request->head, &response->head);
    free_head(request);
    free_head(response);
}
