#include "transaction/explain.h"

static enum reason explain_tunnel(const struct request *request)
{
    if (request->route.kind != ROUTE_TUNNEL || request->url.port == 80)
        return REASON_OTHER_PROTOCOL;
    if (domain_set_contains(request->snapshot->inspected, request->url.host))
        return REASON_CLIENT_EXEMPT;
    return domain_set_contains(request->settings->https.inspect, request->url.host)
               ? REASON_CA_OUTGROWN
               : REASON_NOT_INSPECTED;
}

/* A small body is offered to the policy only when it is whole, and then a note is left. */
static enum outcome final_outcome(const struct transaction *transaction)
{
    const struct request *request = transaction->request;
    const struct report *report = &transaction->report;
    enum outcome outcome;
    int status;
    int64_t time;

    if (transaction->cache_status.stored && transaction->step == STEP_DONE &&
        cache_last_outcome(request->context->cache, request->key, &outcome, &status, &time) &&
        outcome >= OUTCOME_TOO_LARGE && time + SECOND > report->finished - report->duration)
        return outcome;
    return transaction->outcome;
}

/* What will make the next request miss too matters more than what this one found. */
static enum reason explain_miss(const struct transaction *transaction)
{
    enum outcome outcome = final_outcome(transaction);

    if (outcome != OUTCOME_STORED)
        return reason_of(outcome);
    switch (transaction->cache_status.forwarded) {
    case FORWARDED_METHOD:
        return (enum reason)HTTP_UNSTORABLE_METHOD;
    case FORWARDED_BYPASS:
        return REASON_BYPASS;
    case FORWARDED_VARY_MISS:
        return REASON_VARIANT;
    case FORWARDED_STALE:
        return REASON_STALE;
    case FORWARDED_REQUEST:
        return REASON_RELOAD;
    default:
        return REASON_ABSENT;
    }
}

enum reason explain_result(const struct transaction *transaction)
{
    switch (transaction->report.result) {
    case RESULT_TUNNEL:
        return explain_tunnel(transaction->request);
    case RESULT_MISS:
    case RESULT_CLIENT_REFRESH_MISS:
    case RESULT_REFRESH_MODIFIED:
    case RESULT_REFRESH_FAILED_ERROR:
        return explain_miss(transaction);
    default:
        return transaction->report.reason;
    }
}
