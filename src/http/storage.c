#include "http/storage.h"

#include "http/credentials.h"
#include "http/date.h"
#include "http/forward.h"
#include "http/range.h"
#include "http/syntax.h"

/* RFC 9110 sections 9.3.1 and 9.3.3. A GET's body is no part of the key, yet might matter. */
static bool method_allows(const struct http_head *request, const struct http_freshness *freshness,
                          bool names_itself)
{
    if (request->method == HTTP_METHOD_POST)
        return names_itself && freshness->status == 200 &&
               freshness->explicit_lifetime != HTTP_UNSET;
    return request->method == HTTP_METHOD_GET && !http_has_body(request);
}

/* These speak of one request or one client, not of the resource. RFC 6585 bans the last four. */
static bool is_about_the_request(int status)
{
    static const int statuses[] = {226, 304, 401, 407, 408, 411, 412, 413,
                                   416, 417, 421, 426, 428, 429, 431, 511};

    for (size_t index = 0; index < COUNT_OF(statuses); index++)
        if (status == statuses[index])
            return true;
    return false;
}

/* Sections 3, 3.3 and 5.2.2.3. */
static bool status_allows(const struct http_head *response, const struct http_freshness *freshness)
{
    int status = response->status;
    struct http_span span;
    int64_t length;

    if (status < 200 || status > 599 || is_about_the_request(status))
        return false;
    if (status == 206)
        return http_parse_content_range(response, &span, &length);
    return !freshness->directives.must_understand || http_reason(status)[0] != '\0';
}

static bool is_authorized(const struct http_head *request, const struct http_overrides *overrides)
{
    return overrides->needs_public ? http_has_credentials(request)
                                   : http_has(request, HTTP_AUTHORIZATION);
}

bool http_may_depend_on_user(const struct http_head *request,
                             const struct http_freshness *freshness,
                             const struct http_overrides *overrides)
{
    const struct http_directives *directives = &freshness->directives;

    if (!is_authorized(request, overrides) || directives->is_public)
        return false;
    if (overrides->needs_public)
        return true;
    /* RFC 9111 section 3.5 gives must-revalidate this meaning for Authorization alone. */
    return directives->shared_max_age == HTTP_UNSET &&
           (!directives->must_revalidate || http_has_unofficial_credential(request));
}

static bool authorization_allows(const struct http_head *request,
                                 const struct http_freshness *freshness,
                                 const struct http_overrides *overrides)
{
    const struct http_directives *directives = &freshness->directives;

    if (http_may_depend_on_user(request, freshness, overrides))
        return false;
    /* An origin that gives no lifetime wants to check each client, which a rule must not undo. */
    bool checks_each_client =
        freshness->explicit_lifetime == 0 || directives->no_cache ||
        (freshness->explicit_lifetime == HTTP_UNSET && !directives->is_public);
    return !checks_each_client || http_lifetime(freshness, overrides) == 0;
}

/*
 * A page for one user often has only validators. Section 3 lets it be stored, but a guessed
 * lifetime, max-stale, a failing origin or another's validation would then show it to anyone.
 */
static bool may_be_for_one_user(const struct http_head *request,
                                const struct http_freshness *freshness,
                                const struct http_overrides *overrides)
{
    return http_has_credentials(request) && !freshness->directives.is_public &&
           http_stated_lifetime(freshness, overrides) == 0;
}

/* Offline, a client that probes for a file needs to hear that it is missing, as it did before. */
static bool could_be_used(const struct http_freshness *freshness,
                          const struct http_overrides *overrides)
{
    return freshness->has_validator || freshness->status == 404 || freshness->status == 410 ||
           http_lifetime(freshness, overrides) > 0 ||
           (overrides->always_stale_if_error && !freshness->signed_redirect &&
            freshness->status < 400) ||
           freshness->directives.stale_while_revalidate > 0 ||
           freshness->directives.stale_if_error > 0;
}

/* One that is kept only to stand in for the origin. That is no use if its target expires. */
static bool is_standby_redirect(const struct http_freshness *freshness,
                                const struct http_overrides *overrides)
{
    return overrides->always_stale_if_error && freshness->brief_redirect &&
           !freshness->signed_redirect;
}

/* Section 3. */
enum http_storage http_judge_storage(const struct http_head *request,
                                     const struct http_directives *request_directives,
                                     const struct http_head *response,
                                     const struct http_freshness *freshness,
                                     const struct http_overrides *overrides, bool names_itself)
{
    const struct http_directives *directives = &freshness->directives;

    if (!method_allows(request, freshness, names_itself))
        return HTTP_UNSTORABLE_METHOD;
    if (!status_allows(response, freshness))
        return HTTP_UNSTORABLE_STATUS;
    if (request_directives->no_store)
        return HTTP_UNSTORABLE_REQUEST_NO_STORE;
    if (directives->no_store && !directives->must_understand) /* section 5.2.2.3 */
        return HTTP_UNSTORABLE_NO_STORE;
    if (directives->is_private)
        return HTTP_UNSTORABLE_PRIVATE;
    if (is_authorized(request, overrides) && !authorization_allows(request, freshness, overrides))
        return HTTP_UNSTORABLE_AUTHORIZATION;
    if (response->doubtful)
        return HTTP_UNSTORABLE_DOUBTFUL;
    if (!http_vary_can_match(response))
        return HTTP_UNSTORABLE_VARY;
    if (overrides->never_store)
        return HTTP_UNSTORABLE_RULE;
    if (freshness->explicit_lifetime == HTTP_UNSET && !http_allows_heuristic(freshness) &&
        !is_standby_redirect(freshness, overrides))
        return HTTP_UNSTORABLE_STATUS;
    if (!could_be_used(freshness, overrides))
        return HTTP_UNSTORABLE_NO_LIFETIME;
    return may_be_for_one_user(request, freshness, overrides) ? HTTP_UNSTORABLE_AUTHORIZATION
                                                              : HTTP_STORABLE;
}

/* Section 4.4. CONNECT is unsafe too, but names no resource. */
bool http_invalidates(enum http_verb method, int status)
{
    return !http_method_is_safe(method) && method != HTTP_METHOD_CONNECT && status >= 200 &&
           status < 400;
}

/* Which fields of a head are to be left out. */
struct omissions {
    bool field[HTTP_FIELD_LIMIT];
};

/* Set-Cookie departs from section 7.3, which would hand one client's cookie to the next. */
static struct omissions personal_fields(const struct http_head *response)
{
    struct omissions personal = {0};

    /* A private response is stored only under a guard, and may renew its reader's token. */
    bool is_private = http_lists(response, HTTP_CACHE_CONTROL, SLICE("private"));
    for (size_t index = 0; index < response->field_count; index++)
        personal.field[index] = response->fields[index].id == HTTP_SET_COOKIE ||
                                (is_private && http_names_credential(response->fields[index].name));
    http_mark_withheld(response, response, personal.field);
    return personal;
}

/* Whether it describes the bytes of this one message, which for a 206 are only a part. */
static bool describes_content(const struct http_field *field)
{
    return field->id == HTTP_CONTENT_RANGE ||
           http_is_one_of(field->name, "Content-MD5,Content-Digest");
}

/* Section 3.2: what the stored bytes depend on, and so no update may change. */
static bool belongs_to_stored_body(const struct http_field *field)
{
    return field->id == HTTP_CONTENT_ENCODING || field->id == HTTP_ETAG ||
           describes_content(field) || http_is_one_of(field->name, "Digest,Repr-Digest");
}

/* A sloppy one counts for freshness, which must come out the same from the stored head. */
static bool has_readable_date(const struct http_head *response, int64_t now)
{
    int64_t date;

    return http_parse_sloppy_date(http_value(response, HTTP_DATE), now, &date);
}

/* Section 3.1. */
static struct omissions unstored_fields(const struct http_head *response, bool keeps_date)
{
    struct omissions omitted = personal_fields(response);

    for (size_t index = 0; index < response->field_count; index++) {
        const struct http_field *field = &response->fields[index];
        omitted.field[index] |= field->hop_by_hop || field->id == HTTP_CONTENT_LENGTH ||
                                field->id == HTTP_AGE || (field->id == HTTP_DATE && !keeps_date) ||
                                (response->status == 206 && describes_content(field));
    }
    return omitted;
}

static void write_fields_but(struct buffer *output, const struct http_head *head,
                             const struct omissions *omitted)
{
    for (size_t index = 0; index < head->field_count; index++)
        if (!omitted->field[index])
            http_write_field(output, head->fields[index].name, head->fields[index].value);
}

/* RFC 9110 section 6.6.1: a cache adds the Date that is missing, and may replace an invalid one. */
static void finish_head(struct buffer *output, bool has_date, int64_t now)
{
    if (!has_date)
        http_write_date_field(output, now);
    buffer_append(output, SLICE("\r\n"));
}

void http_write_stored_head(struct buffer *output, const struct http_head *response, int64_t now)
{
    bool has_date = has_readable_date(response, now);
    struct omissions omitted = unstored_fields(response, has_date);

    if (response->status == 206)
        http_write_status_line(output, 200, SLICE("OK"));
    else
        http_write_status_line(output, response->status, response->reason);
    write_fields_but(output, response, &omitted);
    finish_head(output, has_date, now);
}

void http_write_personal_fields(struct buffer *output, const struct http_head *response)
{
    struct omissions personal = personal_fields(response);

    for (size_t index = 0; index < response->field_count; index++) {
        const struct http_field *field = &response->fields[index];
        if (personal.field[index] && !field->hop_by_hop)
            http_write_field(output, field->name, field->value);
    }
}

static void omit_namesakes(const struct http_head *head, struct slice name,
                           struct omissions *omitted)
{
    for (size_t index = 0; index < head->field_count; index++)
        omitted->field[index] |= slice_equals_caseless(head->fields[index].name, name);
}

void http_write_updated_head(struct buffer *output, const struct http_head *stored,
                             const struct http_head *update, int64_t now)
{
    bool has_date = has_readable_date(update, now);
    struct omissions outdated = unstored_fields(stored, false);
    struct omissions ignored = unstored_fields(update, has_date);

    /* What either head calls personal is kept from neither. */
    http_mark_withheld(update, stored, outdated.field);
    http_mark_withheld(stored, update, ignored.field);
    for (size_t index = 0; index < update->field_count; index++) {
        ignored.field[index] |= belongs_to_stored_body(&update->fields[index]);
        if (!ignored.field[index])
            omit_namesakes(stored, update->fields[index].name, &outdated);
    }
    http_write_status_line(output, stored->status, stored->reason);
    write_fields_but(output, stored, &outdated);
    write_fields_but(output, update, &ignored);
    finish_head(output, has_date, now);
}
