#include "http/validation.h"

#include "base/clock.h"
#include "http/date.h"
#include "http/freshness.h"
#include "http/syntax.h"

/* Where dates are only compared with each other, two-digit years may run from 1970 to 2069. */
#define START_OF_2020 (INT64_C(1577836800) * SECOND)

static bool read_date(const struct http_head *head, enum http_field_id id, int64_t *time)
{
    return http_parse_sloppy_date(http_value(head, id), START_OF_2020, time);
}

static bool is_weak(struct slice tag)
{
    return slice_equals_caseless(slice_first(tag, 2), SLICE("W/"));
}

/* One pair of quotes with something between: no list, and no tag that is the same for all. */
static bool is_strong(struct slice tag)
{
    struct slice inside = http_unquote(tag);

    return inside.length < tag.length && inside.length > 0 &&
           memchr(inside.data, '"', inside.length) == NULL && !http_has_control(inside);
}

/* What the weak comparison of section 8.8.3.2 looks at. */
static struct slice opaque_part(struct slice tag)
{
    return is_weak(tag) ? slice_skip(tag, 2) : tag;
}

/* Whether the field is absent, or all its lines agree and are not empty. */
static bool is_unanimous(const struct http_head *head, enum http_field_id id)
{
    return http_count_lines(head, id) <= 1 || http_sole_value(head, id).length > 0;
}

/*
 * Section 8.8.2.2: the second had passed when the response was made, so no change can share it.
 * Only valid dates will do, since a guess at a zone could be hours out.
 */
static bool has_strong_date(const struct http_head *response)
{
    int64_t modified, date;

    return !is_weak(http_value(response, HTTP_ETAG)) && is_unanimous(response, HTTP_ETAG) &&
           http_parse_date(http_sole_value(response, HTTP_LAST_MODIFIED), START_OF_2020,
                           &modified) &&
           http_parse_date(http_value(response, HTTP_DATE), START_OF_2020, &date) &&
           date - modified >= SECOND;
}

struct slice http_strong_validator(const struct http_head *response)
{
    struct slice tag = http_sole_value(response, HTTP_ETAG);

    if (is_strong(tag))
        return tag;
    return has_strong_date(response) ? http_value(response, HTTP_LAST_MODIFIED) : SLICE("");
}

bool http_same_version(const struct http_head *left, const struct http_head *right)
{
    struct slice validator = http_strong_validator(left);

    return validator.length > 0 && slice_equals(validator, http_strong_validator(right)) &&
           slice_equals(http_value(left, HTTP_ETAG), http_value(right, HTTP_ETAG));
}

/* RFC 9111 section 4.3.1. Both go back byte for byte, as many servers compare them as text. */
void http_write_conditions(struct buffer *output, const struct http_head *stored, bool with_date)
{
    struct slice tag = http_value(stored, HTTP_ETAG);
    int64_t modified;

    /* A star would match every version, and a control byte would get the request refused. */
    if (tag.length > 0 && !slice_equals(tag, SLICE("*")) && !http_has_control(tag))
        http_write_field(output, SLICE("If-None-Match"), tag);
    if (with_date && read_date(stored, HTTP_LAST_MODIFIED, &modified) &&
        !http_has_control(http_value(stored, HTTP_LAST_MODIFIED)))
        http_write_field(output, SLICE("If-Modified-Since"),
                         http_value(stored, HTTP_LAST_MODIFIED));
}

static bool same_modification_date(const struct http_head *left, const struct http_head *right)
{
    int64_t left_time, right_time;

    if (read_date(left, HTTP_LAST_MODIFIED, &left_time) &&
        read_date(right, HTTP_LAST_MODIFIED, &right_time))
        return left_time == right_time;
    return slice_equals(http_value(left, HTTP_LAST_MODIFIED),
                        http_value(right, HTTP_LAST_MODIFIED));
}

/*
 * A server that compresses on the fly marks the tag as weak or adds "-gzip", and forgets to in the
 * 304, which has no body. That does no harm, since an update never changes the stored tag.
 */
static bool tag_confirms(struct slice tag, struct slice stored_tag)
{
    tag = http_unquote(opaque_part(tag));
    stored_tag = http_unquote(opaque_part(stored_tag));
    struct slice suffix = slice_skip(stored_tag, tag.length);

    return slice_starts_with(stored_tag, tag) &&
           (suffix.length == 0 || http_is_one_of(suffix, "-gzip,-br,-zstd"));
}

/* RFC 9111 section 4.3.4. Only this response was asked about, so only a contradiction counts. */
static bool not_modified_confirms(const struct http_head *update, const struct http_head *stored)
{
    uint64_t in_both = update->present & stored->present;

    if (in_both & HTTP_BIT(HTTP_ETAG))
        return tag_confirms(http_value(update, HTTP_ETAG), http_value(stored, HTTP_ETAG));
    return !(in_both & HTTP_BIT(HTTP_LAST_MODIFIED)) || same_modification_date(update, stored);
}

/* RFC 9111 section 4.3.5. */
static bool head_confirms(const struct http_head *update, const struct http_head *stored,
                          int64_t stored_length)
{
    if (update->status != stored->status)
        return false;
    if (http_has(update, HTTP_ETAG) && !slice_equals(opaque_part(http_value(update, HTTP_ETAG)),
                                                     opaque_part(http_value(stored, HTTP_ETAG))))
        return false;
    if (http_has(update, HTTP_LAST_MODIFIED) && !same_modification_date(update, stored))
        return false;
    return update->content_length == HTTP_LENGTH_UNKNOWN || update->content_length == stored_length;
}

bool http_confirms(const struct http_head *update, const struct http_head *stored,
                   int64_t stored_length)
{
    return update->status == 304 ? not_modified_confirms(update, stored)
                                 : head_confirms(update, stored, stored_length);
}

/* Section 13.1.2. */
static bool lists_tag(const struct http_head *request, struct slice tag)
{
    struct http_list list = http_list_of(request, HTTP_IF_NONE_MATCH);

    for (struct slice member; http_list_next(&list, &member);)
        if (slice_equals(member, SLICE("*")) ||
            (tag.length > 0 && slice_equals(opaque_part(member), opaque_part(tag))))
            return true;
    return false;
}

/* Such a client also wants a file that was rolled back to an older one. */
static bool forces_reload(const struct http_head *request)
{
    struct http_directives directives;

    http_read_request_directives(request, &directives);
    return directives.no_cache;
}

/* Section 13.1.3, with Date standing in for Last-Modified by RFC 9111 section 4.3.2. */
static bool is_unchanged_since(const struct http_head *request, const struct http_head *stored,
                               int64_t now)
{
    enum http_field_id id = http_has(stored, HTTP_LAST_MODIFIED) ? HTTP_LAST_MODIFIED : HTTP_DATE;
    int64_t since, modified;

    if (http_count_lines(request, HTTP_IF_MODIFIED_SINCE) != 1 ||
        !http_parse_sloppy_date(http_value(request, HTTP_IF_MODIFIED_SINCE), now, &since) ||
        !http_parse_sloppy_date(http_value(stored, id), now, &modified))
        return false;
    /* RFC 1945 section 10.9: a date in the future is invalid, unless the origin gave it. */
    return modified == since || (modified < since && since <= now && !forces_reload(request));
}

/* Sections 13.2.1 and 13.2.2: conditions apply only to a success, and the tag goes first. */
bool http_is_not_modified(const struct http_head *request, const struct http_head *stored,
                          int64_t now)
{
    if (stored->status / 100 != 2)
        return false;
    if (http_has(request, HTTP_IF_NONE_MATCH))
        return lists_tag(request, http_value(stored, HTTP_ETAG));
    return is_unchanged_since(request, stored, now);
}

/* Section 15.4.5, and Last-Modified and Via for the caches further down. */
void http_write_not_modified(struct buffer *output, const struct http_head *stored)
{
    const uint64_t kept = HTTP_BIT(HTTP_CACHE_CONTROL) | HTTP_BIT(HTTP_CONTENT_LOCATION) |
                          HTTP_BIT(HTTP_DATE) | HTTP_BIT(HTTP_ETAG) | HTTP_BIT(HTTP_EXPIRES) |
                          HTTP_BIT(HTTP_LAST_MODIFIED) | HTTP_BIT(HTTP_VARY) | HTTP_BIT(HTTP_VIA);

    http_write_status_line(output, 304, SLICE("Not Modified"));
    http_write_fields(output, stored, ~kept);
}

/* Section 13.1.5: an exact match with a strong validator. */
bool http_if_range_holds(const struct http_head *request, const struct http_head *stored)
{
    struct slice condition = http_value(request, HTTP_IF_RANGE);

    if (!http_has(request, HTTP_IF_RANGE))
        return true;
    if (http_count_lines(request, HTTP_IF_RANGE) > 1)
        return false;
    if (is_strong(condition))
        return slice_equals(condition, http_sole_value(stored, HTTP_ETAG));
    return slice_equals(condition, http_value(stored, HTTP_LAST_MODIFIED)) &&
           has_strong_date(stored);
}
