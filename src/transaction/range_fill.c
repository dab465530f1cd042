/*
 * Fetching what a body lacks: bytes that were never stored, could not be read, or have left the
 * window of a shared fetch. With a strong validator that is a range. Failing that, the body is
 * replayed: fetched again, and used only if it begins with the very bytes that have been sent.
 */
#include "transaction/await.h"

#include "fetch/guard.h"

/* Readers share fills and windows, so a byte can slip away from one more than once. */
#define FILL_LIMIT 8

static enum step resume(const struct transaction *transaction)
{
    return head_is_sent(transaction) ? STEP_SEND_BODY : STEP_CHECK_GAPS;
}

static bool may_fetch_again(const struct transaction *transaction)
{
    const struct request *request = transaction->request;
    /* An origin that has broken off short of the byte that it was asked for would do so again. */
    int limit = transaction->fetch.result.broke_off ? 1 : FILL_LIMIT;

    return request_may_contact_origin(request) && request->head.method == HTTP_METHOD_GET &&
           (transaction->filled_at != transaction->source.reader.position ||
            transaction->fills < limit);
}

static void note_fill(struct transaction *transaction)
{
    int64_t position = transaction->source.reader.position;

    transaction->fills = transaction->filled_at == position ? transaction->fills + 1 : 1;
    transaction->filled_at = position;
    if (head_is_sent(transaction))
        return;
    transaction->report.result = RESULT_MISS;
    transaction->report.time_saved = 0;
    transaction->cache_status =
        transaction->source.bypassed != NULL
            ? (struct cache_status){.forwarded = FORWARDED_BYPASS, .detail = "bandwidth"}
            : (struct cache_status){.forwarded = FORWARDED_PARTIAL};
}

static bool start_fetch(struct transaction *transaction, enum fetch_purpose purpose)
{
    const struct source *source = &transaction->source;

    if (!fetch_start(&(struct fetch_order){purpose,
                                           transaction->request,
                                           source->stored,
                                           {source->reader.position, source->reader.end},
                                           source->is_apart,
                                           .owner = &transaction->fetch}))
        return false;
    note_fill(transaction);
    return true;
}

/* Others read along, so such a part goes into an object apart. So does one that no digest covers.
 */
static bool is_for_this_client_alone(const struct request *request, const struct response *response)
{
    return request->directives.no_store || request_names_digest(request) ||
           (request_may_get_another(request, response) && !guard_covers(request, response));
}

enum step step_fill_range(struct transaction *transaction)
{
    struct source *source = &transaction->source;

    if (!object_is_joinable(source->stored.object) || !may_fetch_again(transaction) ||
        transaction->request->rules.exact_ranges || source->awaits_proof)
        return STEP_REPLAY;
    if (is_for_this_client_alone(transaction->request, source->stored.response))
        source_keep_apart(source);
    return start_fetch(transaction, FETCH_RANGE) ? STEP_AWAIT_RANGE : resume(transaction);
}

enum step step_await_range(struct transaction *transaction)
{
    const struct fetch_result *result = collect_result(transaction);

    if (result == NULL)
        return await_origin(transaction);
    if (result->kind == FETCHED_JOINED) {
        transaction->report.result = RESULT_MISS;
        return head_is_sent(transaction) ? STEP_SEND_BODY : STEP_AWAIT_BODY;
    }
    if (result->kind == FETCHED_PERSONAL) {
        source_keep_apart(&transaction->source);
        return STEP_FILL_RANGE;
    }

    bool origin_failed = result->kind == FETCHED_PROBLEM || result->status >= 400;
    if (origin_failed && (head_is_sent(transaction) || transaction->source.bypassed != NULL))
        return STEP_LOSE_BODY;
    /* Servers behind one name often give the same file different validators. */
    if (head_is_sent(transaction))
        return STEP_REPLAY;
    transaction->problem = transaction->fetch.problem;
    return result->kind == FETCHED_PROBLEM ? STEP_ERROR : STEP_RESTART;
}

enum step step_replay(struct transaction *transaction)
{
    const struct source *source = &transaction->source;

    if (!head_is_sent(transaction) || !reader_can_replay(&source->reader) ||
        source->ranges.count != 1 || !may_fetch_again(transaction))
        return STEP_LOSE_BODY;
    start_fetch(transaction, FETCH_REPLAY);
    return STEP_AWAIT_REPLAY;
}

enum step step_await_replay(struct transaction *transaction)
{
    const struct fetch_result *result = collect_result(transaction);

    if (result == NULL)
        return await_origin(transaction);
    if (result->kind != FETCHED_JOINED)
        return STEP_LOSE_BODY;
    source_follow_reader(&transaction->source, result->stored.object);
    transaction->report.result = RESULT_MISS;
    return STEP_SEND_BODY;
}

/* The body cannot be had from where it was to come. */
enum step step_lose_body(struct transaction *transaction)
{
    if (!source_end_bypass(&transaction->source))
        return head_is_sent(transaction) ? STEP_BREAK_OFF : STEP_RESTART;
    transaction->fills = 0;
    if (!head_is_sent(transaction)) {
        transaction->report.result = RESULT_HIT;
        transaction->cache_status = (struct cache_status){0};
    }
    return resume(transaction);
}
