#include "fetch/token.h"

#include "base/hash.h"
#include "fetch/result.h"
#include "http/bearer.h"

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

static bool take_challenge(struct fetch *fetch, const struct http_head *head, enum step *next)
{
    const struct request *request = fetch->request;
    struct http_fault fault;
    struct problem problem;

    if (!http_write_token_url(&fetch->token_location, head) ||
        !http_parse_url(buffer_slice(&fetch->token_location), &fetch->token_url, &fault) ||
        (request->url.secure && !fetch->token_url.secure))
        return false;

    struct destination destination = destination_of(&fetch->token_url);
    if (!acl_allows_name(&request->snapshot->acl, &request->route.client, &destination, &problem)) {
        *next = fetch_fail(fetch, &problem);
        return true;
    }
    *next = fetch_again(fetch);
    fetch->attempt.is_for_token = true;
    return true;
}

bool token_take_head(struct fetch *fetch, const struct http_head *head, enum step *next)
{
    if (fetch->attempt.is_for_token) {
        /* An error passes for the origin's own, though not one to be stored. */
        fetch->trail.is_personal |= head->status >= 400;
        *next = STEP_RECEIVE_TOKEN;
        return head->status < 400;
    }
    return fetch->is_anonymous && head->status == 401 && !fetch->trail.is_foreign &&
           buffer_length(&fetch->token_location) == 0 && take_challenge(fetch, head, next);
}

bool token_keep(struct fetch *fetch)
{
    struct anonymous_token *token = slot_of(fetch->request);
    int64_t lifetime;

    if (!http_read_token(buffer_slice(&fetch->token_text), &fetch->token_line, &lifetime))
        return false;
    buffer_clear(&token->repository);
    buffer_append(&token->repository, repository_of(fetch->request));
    buffer_clear(&token->line);
    buffer_append(&token->line, buffer_slice(&fetch->token_line));
    token->until = clock_steady() + lifetime;
    return true;
}

void token_forget_all(struct fetch_context *context)
{
    for (size_t index = 0; index < TOKEN_SLOTS; index++) {
        buffer_free(&context->tokens[index].repository);
        buffer_free(&context->tokens[index].line);
    }
}
