/*
 * Fetching what a body lacks: bytes that were never stored, could not be read, or have left the
 * window of a shared fetch. With a strong validator that is a range; without, the whole body again.
 */
#include "transaction/await.h"

#include "http/storage.h"

/* Readers share fills and windows, so a byte can slip away from one more than once. */
#define FILL_LIMIT 8

static enum step resume(const struct transaction *transaction)
{
    return head_is_sent(transaction) ? STEP_SEND_BODY : STEP_CHECK_GAPS;
}

static bool may_fill(const struct transaction *transaction)
{
    const struct request *request = transaction->request;
    const struct source *source = &transaction->source;
    bool may_replay = reader_can_replay(&source->reader) && source->ranges.count == 1;

    return request_may_contact_origin(request) && request->head.method == HTTP_METHOD_GET &&
           (object_is_joinable(source->stored.object) || may_replay) &&
           (transaction->filled_at != source->reader.position || transaction->fills < FILL_LIMIT);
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
            ? (struct cache_status){.forwarded = "bypass", .detail = "bandwidth"}
            : (struct cache_status){.forwarded = "partial"};
}

enum step step_fill_range(struct transaction *transaction)
{
    struct request *request = transaction->request;
    struct source *source = &transaction->source;
    bool is_joinable = object_is_joinable(source->stored.object);

    if (!may_fill(transaction))
        return STEP_LOSE_BODY;
    /* Others read along, so a part that may be for this client alone goes into an object apart. */
    if (is_joinable && http_has(&request->head, HTTP_AUTHORIZATION) &&
        !http_is_shared_despite_authorization(&source->stored.response->freshness))
        source_keep_apart(source);
    if (!fetch_start(&(struct fetch_order){is_joinable ? FETCH_RANGE : FETCH_REPLAY,
                                           request,
                                           source->stored,
                                           {source->reader.position, source->reader.end},
                                           .owner = &transaction->fetch}))
        return resume(transaction);
    note_fill(transaction);
    return STEP_AWAIT_RANGE;
}

enum step step_await_range(struct transaction *transaction)
{
    const struct fetch_result *result = collect_result(transaction);

    if (result == NULL)
        return await_origin(transaction);
    if (result->kind == FETCHED_JOINED) {
        if (result->stored.object != NULL)
            source_follow_reader(&transaction->source, result->stored.object);
        transaction->report.result = RESULT_MISS;
        return head_is_sent(transaction) ? STEP_SEND_BODY : STEP_AWAIT_BODY;
    }

    bool origin_failed = result->kind == FETCHED_PROBLEM || result->status >= 400;
    if (head_is_sent(transaction) || (origin_failed && transaction->source.bypassed != NULL))
        return STEP_LOSE_BODY;
    transaction->problem = transaction->fetch.problem;
    return result->kind == FETCHED_PROBLEM ? STEP_ERROR : STEP_RESTART;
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
