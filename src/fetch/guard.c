#include "fetch/guard.h"

#include "cache/fill.h"
#include "http/extent.h"
#include "http/storage.h"
#include "http/syntax.h"

#define MARK_RENEWAL HOUR

static bool has_digest(const struct request *request)
{
    return request->rules.digest.algorithm != DIGEST_NONE;
}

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

    if (has_room && has_digest(request) && request->rules.mirror != NULL &&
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

static int64_t length_of(const struct http_head *head)
{
    struct http_span span;
    int64_t length;

    if (head->status == 206)
        return http_find_extent(head, &span, &length) ? length : HTTP_LENGTH_UNKNOWN;
    return head->content_length;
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
    return has_digest(request) && length_of(head) != HTTP_LENGTH_UNKNOWN &&
           !guard_may_be_login_page(head) && !names_another_digest(request, head);
}

bool guard_can_recognise(const struct request *request, const struct http_head *head)
{
    return (head->status == 200 || head->status == 206) &&
           (is_known_by_length(request, head) || version_of(request, head).length > 0);
}

static bool confirms(const struct request *request, const struct http_head *answer,
                     const struct response *response, int64_t length)
{
    struct http_head stored;

    if (!guard_can_recognise(request, answer))
        return false;
    if (length != HTTP_LENGTH_UNKNOWN && length_of(answer) != HTTP_LENGTH_UNKNOWN) {
        if (length != length_of(answer))
            return false;
        if (is_known_by_length(request, answer))
            return true;
    }
    response_parse(response, &stored);
    return guard_may_be_login_page(answer) == guard_may_be_login_page(&stored) &&
           version_of(request, answer).length > 0 &&
           slice_equals(version_of(request, answer), version_of(request, &stored));
}

bool guard_confirms(const struct request *request, const struct http_head *answer,
                    struct stored stored)
{
    return confirms(request, answer, stored.response, object_length(stored.object));
}

/* Without a digest, what is stored under the URL later may be another body, and for another user.
 */
static struct claim claim_about(const struct request *request, enum fact fact,
                                const struct response *stored)
{
    struct http_head head;

    if (has_digest(request))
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
    if (stored == NULL && !has_digest(request))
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

/* A query may be a credential, which is neither to be stored nor to count as anonymous. */
bool guard_write_mark_key(struct request *request)
{
    if (request->rules.ask == ASK_NEVER || slice_matches(request->url.path, SLICE("*?*")))
        return false;
    buffer_append(&request->mark_key, SLICE("public+"));
    buffer_append(&request->mark_key, request->url_text);
    return true;
}

bool guard_knows_as_public(const struct request *request, struct stored stored)
{
    struct http_head mark;

    if (request->public_mark.response == NULL)
        return false;
    response_parse(request->public_mark.response, &mark);
    return guard_confirms(request, &mark, stored);
}

bool guard_mark_is_current(const struct request *request, const struct http_head *answer)
{
    const struct response *response = request->public_mark.response;
    struct http_head mark;

    if (response == NULL || clock_wall() - response->parts.arrival.time > MARK_RENEWAL)
        return false;
    response_parse(response, &mark);
    return confirms(request, answer, response, mark.content_length);
}

struct stored guard_expand_mark(const struct request *request)
{
    struct buffer *text = &request->context->scratch;
    struct response_parts parts = request->public_mark.response->parts;
    struct http_head mark;

    response_parse(request->public_mark.response, &mark);
    buffer_clear(text);
    http_write_stored_head(text, &mark, parts.arrival.time);
    parts.head = buffer_slice(text);

    struct response *response =
        response_create(&parts, &mark, &request->public_mark.response->freshness);
    return (struct stored){object_create(request->context->cache, response, mark.content_length),
                           response};
}

/* Unlike other stored heads it keeps Content-Length, as the mark has no body to tell it by. */
static void write_mark_head(struct buffer *output, const struct http_head *answer, int64_t now)
{
    struct buffer plain = {0};

    http_write_stored_head(&plain, answer, now);
    buffer_append(output, slice_first(buffer_slice(&plain), buffer_length(&plain) - 2));
    if (length_of(answer) != HTTP_LENGTH_UNKNOWN)
        http_write_framing(output, HTTP_BY_LENGTH, length_of(answer));
    buffer_append(output, SLICE("\r\n"));
    buffer_free(&plain);
}

/* Returns NULL if the head is too large for that, or has no label. */
static struct response *make_mark(const struct request *request, const struct http_head *answer,
                                  struct response_parts parts)
{
    struct buffer head = {0}, vary = {0}, variant = {0};
    struct http_directives directives;
    struct response *response = NULL;

    write_mark_head(&head, answer, parts.arrival.time);
    http_write_vary(&vary, answer);
    if (buffer_length(&vary) > 0)
        http_write_variant(&variant, buffer_slice(&vary), &request->head);
    parts.key = buffer_slice(&request->mark_key);
    parts.head = buffer_slice(&head);
    parts.variant = buffer_slice(&variant);
    parts.expires = UINT32_MAX;
    http_read_response_directives(answer, &directives);
    if (directives.is_private && parts.head.length <= HTTP_HEAD_LIMIT &&
        answer->field_count + 2 <= HTTP_FIELD_LIMIT)
        response = response_restore(&parts);
    buffer_free(&head);
    buffer_free(&vary);
    buffer_free(&variant);
    return response;
}

void guard_store_mark(const struct request *request, const struct http_head *answer,
                      struct response_parts parts, struct task *wake)
{
    struct fetch_context *context = request->context;
    struct stored mark = {.response = make_mark(request, answer, parts)};

    if (mark.response == NULL)
        return;
    mark.object = object_create(context->cache, mark.response, 0);

    struct fill *fill = fill_open(context->cache_handle, mark.object, http_whole_span(0), wake);
    fill_offer(fill, cache_epoch(context->cache), 0, false);
    fill_close(fill, FILL_COMPLETE, 0);
    stored_release(&mark);
}
