#include "fetch/guard.h"

#include "http/extent.h"
#include "http/storage.h"
#include "http/syntax.h"

/* Readers of other repositories get this head, so only what describes the bytes stays in it. */
static void keep_to_the_body(const struct request *request, struct http_head *head)
{
    const char *version_field = request->rules.version_field;

    for (size_t index = 0; index < head->field_count;) {
        const struct http_field *field = &head->fields[index];
        bool stays = (field->id != HTTP_OTHER_FIELD && field->id != HTTP_CONTENT_LOCATION &&
                      field->id != HTTP_LOCATION) ||
                     http_is_one_of(field->name, "Accept-Ranges,Access-Control-Allow-Origin") ||
                     (version_field != NULL && http_is_one_of(field->name, version_field));
        if (stays)
            index++;
        else
            http_remove_field(head, field->name);
    }
}

void guard_label(const struct request *request, struct http_head *head)
{
    const struct string_list *names = &request->rules.vary;
    struct http_directives directives;
    bool has_room = head->crowded_lines.length == 0;

    if (has_room && request_names_digest(request) && request->rules.mirror != NULL &&
        request->head.method == HTTP_METHOD_GET)
        keep_to_the_body(request, head);
    /* The origin's Vary may name the credentials. Asking tells its versions apart all the same. */
    if (has_room)
        http_remove_field(head, SLICE("Vary"));
    for (size_t index = 0; has_room && index < names->count; index++)
        has_room = http_add_vary(head, slice_from(names->items[index]));
    http_read_response_directives(head, &directives);
    if (has_room && !directives.is_private)
        http_add_field(head, SLICE("Cache-Control"), SLICE("private"));
}

/* Bodies that differ may share a weak tag. */
static struct slice version_of(const struct request *request, const struct http_head *head)
{
    const char *name = request->rules.version_field;
    struct slice version = name != NULL ? http_value_by_name(head, slice_from(name)) : SLICE("");

    if (version.length == 0)
        version = http_sole_value(head, HTTP_ETAG);
    return slice_equals_caseless(slice_first(version, 2), SLICE("W/")) ? SLICE("") : version;
}

bool guard_may_be_login_page(const struct http_head *head)
{
    return slice_equals_caseless(
        slice_first(http_value(head, HTTP_CONTENT_TYPE), strlen("text/html")), SLICE("text/html"));
}

static bool names_another_digest(const struct request *request, const struct http_head *head)
{
    struct slice version = http_unquote(version_of(request, head));
    struct buffer digest = {0};

    content_digest_write(&digest, request->rules.digest);

    struct slice ours = buffer_slice(&digest), rest = ours, algorithm = slice_cut(&rest, ':');
    bool is_another = slice_starts_with(version, slice_first(ours, algorithm.length + 1)) &&
                      !slice_equals_caseless(slice_first(version, ours.length), ours);
    buffer_free(&digest);
    return is_another;
}

static bool is_known_by_length(const struct request *request, const struct http_head *head)
{
    return request_names_digest(request) && http_whole_length(head) != HTTP_LENGTH_UNKNOWN &&
           !guard_may_be_login_page(head) && !names_another_digest(request, head);
}

bool guard_can_recognise(const struct request *request, const struct http_head *head)
{
    return (head->status == 200 || head->status == 206) &&
           (is_known_by_length(request, head) || version_of(request, head).length > 0);
}

bool guard_confirms(const struct request *request, const struct http_head *answer,
                    const struct response *response, int64_t length)
{
    struct http_head stored;

    if (!guard_can_recognise(request, answer))
        return false;
    if (length != HTTP_LENGTH_UNKNOWN && http_whole_length(answer) != HTTP_LENGTH_UNKNOWN) {
        if (length != http_whole_length(answer))
            return false;
        if (is_known_by_length(request, answer))
            return true;
    }
    response_parse(response, &stored);
    return guard_may_be_login_page(answer) == guard_may_be_login_page(&stored) &&
           version_of(request, answer).length > 0 &&
           slice_equals(version_of(request, answer), version_of(request, &stored));
}

/* Without a digest, the URL may later hold another body, which was for another user. */
static struct claim claim_about(const struct request *request, enum fact fact,
                                const struct response *stored)
{
    struct http_head head;

    if (request_names_digest(request))
        return CLAIM(fact);
    response_parse(stored, &head);
    return CLAIM(fact, version_of(request, &head));
}

static bool has_repository(const struct request *request)
{
    return request->rules.repository.length < request->url_text.length;
}

void guard_note_yes(const struct request *request, const struct response *stored,
                    bool may_be_login_page)
{
    rights_note(request, claim_about(request, FACT_MAY_HAVE, stored));
    if (has_repository(request) && !may_be_login_page) {
        rights_note(request, CLAIM(FACT_MAY_READ));
        rights_note(request, claim_about(request, FACT_IS_THERE, stored));
    }
}

void guard_note_no(const struct request *request, const struct response *stored, int status)
{
    if (status <= 403)
        rights_forget(request, CLAIM(FACT_MAY_READ));
    if (stored == NULL && !request_names_digest(request))
        return;
    rights_forget(request, claim_about(request, FACT_MAY_HAVE, stored));
    if (status > 403)
        rights_forget(request, claim_about(request, FACT_IS_THERE, stored));
}

/* A HEAD is how a client that pushes finds out what the origin lacks, so the origin answers it. */
bool guard_remembers_yes(const struct request *request, const struct response *stored)
{
    if (request->head.method != HTTP_METHOD_GET)
        return false;
    return rights_know(request, claim_about(request, FACT_MAY_HAVE, stored)) ||
           (rights_know(request, CLAIM(FACT_MAY_READ)) &&
            rights_know(request, claim_about(request, FACT_IS_THERE, stored)));
}
