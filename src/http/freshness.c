#include "http/freshness.h"

#include "base/clock.h"
#include "http/date.h"
#include "http/syntax.h"

/* Threads read the clock at different moments, and time servers step it a little. */
#define CLOCK_TOLERANCE (5 * SECOND)

/* What is missing now may be published at any moment. This only absorbs a burst of requests. */
#define ERROR_GUESS_LIMIT (2 * SECOND)

#define PINNED_LIFETIME (365 * DAY)

/* RFC 9110 section 6.6.1: without a valid Date, the time of arrival, as a Date would give it. */
static int64_t date_of(const struct http_head *response, int64_t arrival_time)
{
    int64_t date = arrival_time - arrival_time % SECOND;

    http_parse_sloppy_date(http_value(response, HTTP_DATE), arrival_time, &date);
    return date;
}

/* Section 5.1: the first member counts, and an invalid one is ignored. */
static int64_t stated_age(const struct http_head *response)
{
    struct http_list list = http_list_of(response, HTTP_AGE);
    struct slice first;
    int64_t age;

    return http_list_next(&list, &first) && http_parse_seconds(first, &age) ? age : 0;
}

/* Section 4.2.3. Date has whole seconds, so the fraction of our own clock is no sign of age. */
struct http_arrival http_note_arrival(const struct http_head *response, int64_t request_time,
                                      int64_t response_time)
{
    int64_t apparent_age = (response_time - date_of(response, response_time)) / SECOND * SECOND;
    int64_t corrected_age = stated_age(response) + MAX(response_time - request_time, 0);

    return (struct http_arrival){
        .time = response_time,
        .age = MAX(apparent_age, corrected_age),
        .set_cookie = http_has(response, HTTP_SET_COOKIE),
    };
}

/* Section 4.2.1, for a shared cache. By section 5.3 an invalid Expires lies in the past. */
static int64_t explicit_lifetime(const struct http_head *response,
                                 const struct http_directives *directives, int64_t date)
{
    int64_t expires;

    if (directives->shared_max_age != HTTP_UNSET)
        return directives->shared_max_age;
    if (directives->max_age != HTTP_UNSET)
        return directives->max_age;
    if (!http_has(response, HTTP_EXPIRES))
        return HTTP_UNSET;
    if (http_count_lines(response, HTTP_EXPIRES) > 1 ||
        !http_parse_date(http_value(response, HTTP_EXPIRES), date, &expires))
        return 0;
    return MAX(expires - date, 0);
}

/* Goes by the query parameters of the big object stores and content networks. */
static bool looks_signed(struct slice location)
{
    slice_cut(&location, '?');
    while (location.length > 0) {
        struct slice parameter = slice_cut(&location, '&');
        if (http_is_one_of(slice_cut(&parameter, '='),
                           "signature,x-amz-signature,x-goog-signature,sig,expires,token,"
                           "__token__,hdnts,hmac,jwt,verify"))
            return true;
    }
    return false;
}

static bool is_temporary_redirect(int status)
{
    return status == 302 || status == 303 || status == 307;
}

void http_read_freshness(const struct http_head *response, struct http_arrival arrival,
                         struct http_freshness *freshness)
{
    int64_t date = date_of(response, arrival.time), modified;
    bool has_modified =
        http_parse_sloppy_date(http_value(response, HTTP_LAST_MODIFIED), date, &modified);
    bool is_signed =
        response->status / 100 == 3 && looks_signed(http_value(response, HTTP_LOCATION));

    *freshness = (struct http_freshness){
        .arrival = arrival,
        .status = response->status == 206 ? 200 : response->status,
        .unchanged_for = has_modified ? MAX(date - modified, 0) : HTTP_UNSET,
        .has_validator = has_modified || http_value(response, HTTP_ETAG).length > 0,
        .brief_redirect = is_signed || is_temporary_redirect(response->status),
        .signed_redirect = is_signed,
    };
    http_read_response_directives(response, &freshness->directives);
    freshness->explicit_lifetime = explicit_lifetime(response, &freshness->directives, date);
}

/* The statuses are those of RFC 9110 section 15.1. */
bool http_allows_heuristic(const struct http_freshness *freshness)
{
    static const int statuses[] = {200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501};

    for (size_t index = 0; index < COUNT_OF(statuses); index++)
        if (freshness->status == statuses[index])
            return true;
    return freshness->directives.is_public;
}

/* Section 4.2.3. */
int64_t http_age(const struct http_freshness *freshness, int64_t now)
{
    return freshness->arrival.age + MAX(now - freshness->arrival.time, 0);
}

static int64_t at_most(int64_t duration, int64_t limit)
{
    return limit == HTTP_UNSET ? duration : MIN(duration, limit);
}

/* Section 4.2.2. A response that sets a cookie may well have been made for one person. */
static int64_t heuristic_lifetime(const struct http_freshness *freshness,
                                  const struct http_overrides *overrides)
{
    if (freshness->unchanged_for == HTTP_UNSET || freshness->arrival.set_cookie ||
        !http_allows_heuristic(freshness))
        return 0;

    double lifetime = (double)freshness->unchanged_for * overrides->heuristic_share;
    return at_most((int64_t)MIN(lifetime, freshness->status < 400 ? 0x1p62 : ERROR_GUESS_LIMIT),
                   overrides->heuristic_limit);
}

/* Only the file itself: what is missing now may yet be published. */
static bool is_pinned(const struct http_freshness *freshness,
                      const struct http_overrides *overrides)
{
    return overrides->pinned && freshness->status == 200 && !overrides->always_revalidate;
}

int64_t http_lifetime(const struct http_freshness *freshness,
                      const struct http_overrides *overrides)
{
    int64_t lifetime = freshness->explicit_lifetime;

    if (is_pinned(freshness, overrides))
        return at_most(MAX(PINNED_LIFETIME, overrides->min_lifetime), overrides->max_lifetime);
    if (freshness->directives.no_cache || overrides->always_revalidate)
        return 0;
    if (lifetime == HTTP_UNSET)
        lifetime = heuristic_lifetime(freshness, overrides);
    if (freshness->status / 100 == 2)
        lifetime = MAX(lifetime, overrides->min_lifetime);
    if (freshness->brief_redirect)
        lifetime = at_most(lifetime, overrides->redirect_lifetime);
    return at_most(lifetime, overrides->max_lifetime);
}

int64_t http_stated_lifetime(const struct http_freshness *freshness,
                             const struct http_overrides *overrides)
{
    struct http_overrides without_guess = *overrides;

    without_guess.heuristic_share = 0;
    return http_lifetime(freshness, &without_guess);
}

/* After such a jump there is no telling how old the response is. */
static bool clock_went_back(const struct http_freshness *freshness, int64_t now)
{
    return now < freshness->arrival.time - CLOCK_TOLERANCE;
}

/* Section 4.2.4, with sections 5.2.2.2, 5.2.2.4, 5.2.2.8 and 5.2.2.10. */
static bool forbids_stale(const struct http_directives *response)
{
    return response->no_cache || response->must_revalidate || response->proxy_revalidate ||
           response->shared_max_age != HTTP_UNSET;
}

/* Section 5.2.1.1. A reload says max-age=0, and means it however young the response is. */
static bool is_too_old_for(const struct http_directives *request, int64_t age)
{
    return request->max_age != HTTP_UNSET && (age > request->max_age || request->max_age == 0);
}

static enum http_reuse judge_fresh(const struct http_directives *response,
                                   const struct http_directives *request, int64_t age,
                                   int64_t time_left)
{
    if (request->no_cache || time_left < request->min_fresh) /* sections 5.2.1.4 and 5.2.1.3 */
        return HTTP_VALIDATE_ON_REQUEST;
    if (is_too_old_for(request, age) && !response->immutable) /* RFC 8246 section 2.1 */
        return HTTP_VALIDATE_ON_REQUEST;
    return HTTP_REUSE_FRESH;
}

static enum http_reuse judge_stale(const struct http_directives *response,
                                   const struct http_directives *request, int64_t age,
                                   int64_t staleness)
{
    if (forbids_stale(response) || request->no_cache || request->min_fresh != HTTP_UNSET ||
        is_too_old_for(request, age))
        return HTTP_VALIDATE_STALE;

    /* Sections 5.2.1.1 and 5.2.1.2: max-age refuses a stale response unless max-stale allows it. */
    bool tolerated = staleness <= request->max_stale;
    bool has_demands = request->max_age != HTTP_UNSET || request->max_stale != HTTP_UNSET;
    if (has_demands && !tolerated)
        return HTTP_VALIDATE_STALE;
    if (staleness < response->stale_while_revalidate) /* RFC 5861 section 3 */
        return HTTP_REUSE_AND_VALIDATE;
    return tolerated ? HTTP_REUSE_STALE : HTTP_VALIDATE_STALE;
}

enum http_reuse http_judge_reuse(const struct http_freshness *freshness,
                                 const struct http_directives *request,
                                 const struct http_overrides *overrides, int64_t now)
{
    int64_t age = http_age(freshness, now);
    int64_t lifetime = http_lifetime(freshness, overrides);

    if (overrides->always_revalidate || clock_went_back(freshness, now))
        return HTTP_VALIDATE_STALE;
    if (age < lifetime && is_pinned(freshness, overrides))
        return HTTP_REUSE_FRESH;
    if (age < lifetime)
        return judge_fresh(&freshness->directives, request, age, lifetime - age);
    if (freshness->brief_redirect) /* what it points to may be gone */
        return HTTP_VALIDATE_STALE;
    return judge_stale(&freshness->directives, request, age, age - lifetime);
}

static bool is_passing_trouble(int status)
{
    return status == 0 || status == 429 || status == 500 || status == 502 || status == 503 ||
           status == 504;
}

/*
 * An origin that gives no lifetime wants each answer to be its own, errors included. A guess is
 * good enough only for a success, against a 429, which says nothing of the resource.
 */
static bool was_ever_fresh(const struct http_freshness *freshness,
                           const struct http_overrides *overrides, int status)
{
    bool may_guess = status == 429 && freshness->status < 400;

    return freshness->explicit_lifetime > 0 ||
           (may_guess ? http_lifetime : http_stated_lifetime)(freshness, overrides) > 0;
}

/*
 * Section 4.2.4 lets a cache that is cut off serve stale, and section 4.3.3 lets it take a server's
 * error for no answer. Staleness counts from the end of the lifetime that the origin stated.
 */
bool http_may_replace_error(const struct http_freshness *freshness,
                            const struct http_directives *request,
                            const struct http_overrides *overrides, int status, int64_t now)
{
    const struct http_directives *response = &freshness->directives;
    int64_t staleness = http_age(freshness, now) - MAX(freshness->explicit_lifetime, 0);

    if (!is_passing_trouble(status) || overrides->never_stale_if_error)
        return false;
    if (overrides->always_stale_if_error)
        return true;
    if (request->no_cache || response->no_cache)
        return false;
    if (staleness < 0 && !clock_went_back(freshness, now))
        return true;
    if (forbids_stale(response))
        return false;

    /* RFC 5861 section 4. */
    int64_t window =
        request->stale_if_error != HTTP_UNSET ? request->stale_if_error : response->stale_if_error;
    if (status != 0 && window != HTTP_UNSET)
        return staleness < window;
    return status == 0 || was_ever_fresh(freshness, overrides, status);
}
