/* A transaction's own fetch, and what it does with the result. */
#include "transaction/await.h"

#include "fetch/stale.h"

static bool has_stand_in(const struct request *request)
{
    return request->rules.stand_in != NULL && http_method_is_safe(request->head.method) &&
           !http_has(&request->head, HTTP_AUTHORIZATION);
}

enum step step_pass(struct transaction *transaction)
{
    ENSURE(transaction->lookup.found.object == NULL);
    if (!request_may_contact_origin(transaction->request))
        return STEP_ONLY_CACHED;
    transaction->report.result = RESULT_MISS;
    fetch_start(
        &(struct fetch_order){FETCH_RELAY, transaction->request, .owner = &transaction->fetch});
    return STEP_AWAIT_FETCH;
}

enum step step_only_cached(struct transaction *transaction)
{
    bool offline = *transaction->request->context->offline;

    if (offline && has_stand_in(transaction->request))
        return STEP_STAND_IN;
    transaction->cache_status =
        (struct cache_status){.detail = offline ? "offline" : "only-if-cached"};
    transaction->report.result = RESULT_MISS;
    return FAIL(transaction, PROBLEM_UNREACHABLE, 504,
                "The cache cannot answer this request, and %s.",
                offline ? "Larder is offline" : "the request says only-if-cached");
}

static enum step serve_stale(struct transaction *transaction)
{
    transaction->cache_status.detail = "stale-if-error";
    transaction->report.result = RESULT_REFRESH_FAILED_STALE;
    return STEP_HIT;
}

static enum step take_problem(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct stored stale = transaction->lookup.found;
    struct problem *problem = &transaction->problem;

    *problem = transaction->fetch.problem;
    if (problem->kind == PROBLEM_LOOP && request->route.entrance == ENTRANCE_PROXY &&
        !request->url.secure)
        return STEP_OWN_PAGE;
    if (problem->kind == PROBLEM_UNREACHABLE && has_stand_in(request))
        return STEP_STAND_IN;
    if (stale.response == NULL || problem->kind == PROBLEM_DENIED)
        return STEP_ERROR;
    if (problem->kind == PROBLEM_UNREACHABLE) {
        if (stale_may_stand_in(request, stale, 0))
            return serve_stale(transaction);
        /* RFC 9111 section 5.2.2.2 asks for 504 when validation is a must and cannot be done. */
        problem->status = 504;
    }
    transaction->report.result = RESULT_REFRESH_FAILED_ERROR;
    return STEP_ERROR;
}

static enum step take_confirmed(struct transaction *transaction, struct stored confirmed)
{
    stored_release(&transaction->lookup.found);
    transaction->lookup.found = stored_hold(confirmed);
    transaction->report.result = RESULT_REFRESH_UNMODIFIED;
    return STEP_HIT;
}

static void discard_response(struct transaction *transaction)
{
    source_close(&transaction->source);
    fetch_disown(&transaction->fetch);
}

static enum step take_arriving(struct transaction *transaction, const struct fetch_result *result)
{
    const struct request *request = transaction->request;

    if ((result->status == 429 || result->status >= 500) && has_stand_in(request)) {
        discard_response(transaction);
        return STEP_STAND_IN;
    }
    /* A challenge would have the client log in, to no avail. After a 404 it tries the registry. */
    if (request->route.entrance == ENTRANCE_MIRROR &&
        (result->status == 401 || result->status == 403)) {
        discard_response(transaction);
        return FAIL(transaction, PROBLEM_DENIED, 404,
                    "This mirror serves only what the registry gives to anonymous users.");
    }
    if (result->kind == FETCHED_RELAY && result->status >= 500 &&
        transaction->lookup.found.object != NULL)
        transaction->report.result = RESULT_REFRESH_FAILED_ERROR;
    lookup_close(&transaction->lookup);
    transaction->outcome = result->outcome;
    transaction->cache_status.stored = result->is_being_stored;
    source_open_fetched(&transaction->source, &request->head, result);
    if (request_names_digest(request))
        source_await_proof(&transaction->source);
    return STEP_SEND_HEAD;
}

static enum step await_result(struct transaction *transaction)
{
    enum step next = await_origin(transaction);
    int64_t patience = next == STEP_WAIT ? patience_with_origin(transaction) : INT64_MAX;

    /* await_origin() clears the deadline, which therefore only wakes the transaction. */
    if (patience == INT64_MAX ||
        (patience > 0 && !deadline_has_passed(&transaction->deadline, FOR_OTHERS, patience)))
        return next;
    if (!stale_may_renew_in_background(transaction->request, transaction->lookup.found))
        return next;
    fetch_leave_in_background(&transaction->fetch);
    transaction->cache_status = (struct cache_status){.detail = "slow-origin"};
    transaction->report.result = RESULT_STALE_HIT;
    return STEP_HIT;
}

enum step step_await_fetch(struct transaction *transaction)
{
    const struct fetch_result *result = collect_result(transaction);

    if (result == NULL)
        return await_result(transaction);
    switch (result->kind) {
    case FETCHED_PROBLEM:
        return take_problem(transaction);
    case FETCHED_ERROR:
        return serve_stale(transaction);
    case FETCHED_CONFIRMED:
        return take_confirmed(transaction, result->stored);
    case FETCHED_UPGRADE:
        return STEP_UPGRADE;
    default:
        ENSURE(result->kind == FETCHED_NEW || result->kind == FETCHED_RELAY);
        return take_arriving(transaction, result);
    }
}
