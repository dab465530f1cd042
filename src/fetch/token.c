#include "fetch/token.h"

#include "base/hash.h"
#include "fetch/result.h"
#include "http/bearer.h"
#include "http/extent.h"

#define REALM_VISIT_LIMIT 4

static struct slice repository_of(const struct request *request)
{
    return request->rules.ask != ASK_NEVER ? request->rules.repository : request->url_text;
}

static struct anonymous_token *slot_of(const struct request *request)
{
    return &request->context->tokens[hash_bytes(repository_of(request), 0) % TOKEN_SLOTS];
}

void token_write_field(struct fetch *fetch)
{
    const struct anonymous_token *token = slot_of(fetch->request);

    if (buffer_length(&fetch->token_line) > 0)
        buffer_append(&fetch->fields, buffer_slice(&fetch->token_line));
    else if (clock_steady() < token->until &&
             slice_equals(buffer_slice(&token->repository), repository_of(fetch->request)))
        buffer_append(&fetch->fields, buffer_slice(&token->line));
}

static enum step fail_for_lack_of_token(struct fetch *fetch, const char *cause)
{
    struct problem problem;

    problem_of_response(&problem, fetch->request->url.host, cause);
    return fetch_fail(fetch, &problem);
}

/* Takes over `location`. */
static enum step go_to_realm(struct fetch *fetch, struct buffer location)
{
    const struct request *request = fetch->request;
    enum step next = fetch_again(fetch);
    struct http_fault fault;
    struct problem problem;

    buffer_free(&fetch->token_location);
    fetch->token_location = location;
    fetch->attempt.is_for_token = true;
    if (++fetch->realm_visits > REALM_VISIT_LIMIT)
        return fail_for_lack_of_token(fetch, "the realm that it names redirects too often");
    if (!http_parse_url(buffer_slice(&location), &fetch->token_url, &fault) ||
        (request->url.secure && !fetch->token_url.secure))
        return fail_for_lack_of_token(fetch, "the realm that it names is not a URL, or not secure");

    struct destination destination = destination_of(&fetch->token_url);
    return request_may_reach(fetch->request, &destination, &problem) ? next
                                                                     : fetch_fail(fetch, &problem);
}

static enum step take_answer_of_realm(struct fetch *fetch, const struct http_head *head)
{
    struct buffer location = {0};

    if (head->status >= 300 && http_has(head, HTTP_LOCATION)) {
        http_write_resolved(&location, &fetch->token_url, http_value(head, HTTP_LOCATION));
        return go_to_realm(fetch, location);
    }
    return http_body_length(head) != 0 ? STEP_RECEIVE_TOKEN : token_take_body(fetch);
}

bool token_take_head(struct fetch *fetch, const struct http_head *head, enum step *next)
{
    struct buffer location = {0};

    if (fetch->attempt.is_for_token && head->status < 400) {
        *next = take_answer_of_realm(fetch, head);
        return true;
    }
    /* The realm's error passes for the origin's own, though not for one to be stored. */
    fetch->trail.is_personal |= fetch->attempt.is_for_token;
    if (!fetch->is_anonymous || head->status != 401 || fetch->trail.is_foreign ||
        fetch->realm_visits > 0 || !http_offers_token(head))
        return false;
    http_write_token_url(&location, head);
    *next = go_to_realm(fetch, location);
    return true;
}

enum step token_take_body(struct fetch *fetch)
{
    struct anonymous_token *token = slot_of(fetch->request);
    int64_t lifetime;

    if (!http_read_token(buffer_slice(&fetch->token_text), &fetch->token_line, &lifetime))
        return fail_for_lack_of_token(fetch, "the realm that it names gave no token");
    buffer_clear(&token->repository);
    buffer_append(&token->repository, repository_of(fetch->request));
    buffer_clear(&token->line);
    buffer_append(&token->line, buffer_slice(&fetch->token_line));
    token->until = clock_steady() + lifetime;
    return fetch_again(fetch);
}

void token_forget_all(struct fetch_context *context)
{
    for (size_t index = 0; index < TOKEN_SLOTS; index++) {
        buffer_free(&context->tokens[index].repository);
        buffer_free(&context->tokens[index].line);
    }
}
