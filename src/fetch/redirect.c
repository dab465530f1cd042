#include "fetch/redirect.h"

#include "fetch/result.h"
#include "http/storage.h"

#define REDIRECT_LIMIT 5

static bool is_to_be_followed(const struct fetch *fetch, const struct http_head *head)
{
    int status = head->status;
    bool is_redirect = (status >= 301 && status <= 303) || status == 307 || status == 308;

    return is_redirect && fetch->purpose != FETCH_RELAY && !fetch->keeps_redirects &&
           http_has(head, HTTP_LOCATION) && fetch->request->rules.follow_redirects;
}

/* A signed URL is open to all, but the redirect to it may have been for one user only. */
static bool may_be_personal(const struct request *request, const struct http_head *head)
{
    struct http_directives directives;

    http_read_response_directives(head, &directives);
    if (!http_has_credentials(&request->head))
        return directives.is_private && !request->rules.one_copy;
    return !directives.is_public || directives.is_private || directives.no_store;
}

static void note_vary(struct fetch *fetch, const struct http_head *head)
{
    const struct request *request = fetch->request;

    if (!http_has(head, HTTP_VARY) ||
        (request->rules.one_copy && !http_has_credentials(&request->head)))
        return;
    if (buffer_length(&fetch->redirect_vary) > 0)
        buffer_append(&fetch->redirect_vary, SLICE(","));
    http_write_vary(&fetch->redirect_vary, head);
}

/* Only the origin that was asked speaks for the URL. What it marks as personal is left behind. */
static void note_fields(struct fetch *fetch, const struct http_head *head)
{
    const struct string_list *names = &fetch->request->rules.redirect_fields;
    bool withheld[HTTP_FIELD_LIMIT] = {0};

    if (fetch->trail.is_foreign)
        return;
    http_mark_withheld(head, head, withheld);
    for (size_t index = 0; index < head->field_count; index++) {
        const struct http_field *field = &head->fields[index];
        if (!field->hop_by_hop && !withheld[index] &&
            slice_is_among_caseless(field->name, names->items, names->count))
            buffer_printf(&fetch->redirect_fields, "%.*s:%.*s\n", SLICE_PRINT(field->name),
                          SLICE_PRINT(field->value));
    }
}

/* The last line of each name takes the place of any other. */
static void inherit_fields(const struct fetch *fetch, struct http_head *head)
{
    struct slice lines = buffer_slice(&fetch->redirect_fields);

    while (lines.length > 0 && head->crowded_lines.length == 0) {
        struct slice value = slice_cut(&lines, '\n'), name = slice_cut(&value, ':');
        http_remove_field(head, name);
        http_add_field(head, name, value);
    }
}

static void inherit_vary(struct fetch *fetch, struct http_head *head)
{
    struct slice names = buffer_slice(&fetch->redirect_vary);
    bool is_update = head->status == 304 || fetch->request->head.method == HTTP_METHOD_HEAD;

    /* An update with no Vary leaves the stored one, which has these names and the target's own. */
    if (names.length == 0 || (is_update && !http_has(head, HTTP_VARY)))
        return;
    fetch->trail.is_personal |= !http_add_vary(head, names);
}

/* Stores call whatever has a signed URL private, even if anyone is sent there. */
static void inherit_openness(const struct fetch *fetch, struct http_head *head)
{
    const struct request *request = fetch->request;
    struct http_directives directives;

    if (!fetch->trail.is_foreign || !request->rules.one_copy ||
        http_has_credentials(&request->head))
        return;
    http_read_response_directives(head, &directives);
    if (directives.is_private && !directives.no_store && head->crowded_lines.length == 0)
        http_remove_field(head, SLICE("Cache-Control"));
}

void redirect_inherit(struct fetch *fetch, struct http_head *head)
{
    inherit_fields(fetch, head);
    inherit_vary(fetch, head);
    inherit_openness(fetch, head);
}

/*
 * Only the client can log in to another host. And a URL may be signed for GET alone, where the
 * client of a HEAD may have wanted only the redirect's fields.
 */
static bool is_left_to_the_client(const struct fetch *fetch, int status)
{
    bool is_head = fetch->request->head.method == HTTP_METHOD_HEAD;

    return fetch->question == QUESTION_NONE && fetch->trail.is_foreign &&
           (status == 401 || (is_head && (status == 400 || status == 403 || status == 405)));
}

static bool may_go_to(const struct fetch *fetch, const struct http_url *url,
                      struct problem *problem)
{
    struct destination destination = destination_of(url);

    if (fetch->trail.redirects >= REDIRECT_LIMIT)
        return problem_set(problem, PROBLEM_BAD_RESPONSE, 502,
                           "The URL leads through more than %d redirects.", REDIRECT_LIMIT);
    return request_may_reach(fetch->request, &destination, problem);
}

bool redirect_follow(struct fetch *fetch, const struct http_head *head, enum step *next)
{
    struct buffer location = {0};
    struct http_url url;
    struct http_fault fault;
    struct problem problem;

    if (is_left_to_the_client(fetch, head->status)) {
        fetch->keeps_redirects = true;
        *next = fetch_start_over(fetch);
        return true;
    }
    if (!is_to_be_followed(fetch, head))
        return false;
    http_write_resolved(&location, &fetch->trail.url, http_value(head, HTTP_LOCATION));

    /* What came in the clear must not be stored as https, so the client gets that redirect. */
    if (!http_parse_url(buffer_slice(&location), &url, &fault) ||
        (fetch->trail.url.secure && !url.secure)) {
        buffer_free(&location);
        return false;
    }
    if (!may_go_to(fetch, &url, &problem)) {
        buffer_free(&location);
        *next = fetch_fail(fetch, &problem);
        return true;
    }

    note_fields(fetch, head);
    fetch->trail.is_personal |= !fetch->trail.is_foreign && may_be_personal(fetch->request, head);
    fetch->trail.is_foreign |= !http_same_origin(&url, &fetch->request->url);
    fetch->trail.redirects++;
    note_vary(fetch, head);
    *next = fetch_again(fetch);
    buffer_free(&fetch->location);
    fetch->location = location;
    fetch->trail.url = url;
    return true;
}
