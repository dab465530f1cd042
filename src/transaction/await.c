#include "transaction/await.h"

#include "cache/fill.h"
#include "fetch/stale.h"
#include "http/extent.h"

enum step await_client(struct transaction *transaction, ssize_t outcome)
{
    if (outcome == IO_FAILED)
        return STEP_BROKEN;
    if (transaction->sent_when_blocked != transaction->transport->bytes_sent)
        deadline_clear(&transaction->deadline);
    transaction->sent_when_blocked = transaction->transport->bytes_sent;
    return wait_up_to(transaction, FOR_CLIENT, timeouts_of(transaction)->stall, STEP_TIMED_OUT);
}

/* Those of a fetch for a range come too late, or answer a request that the client never made. */
static void pass_on_interim(struct transaction *transaction)
{
    struct transport *transport = transaction->transport;
    struct buffer *interim = &transaction->fetch.interim;

    if (buffer_length(interim) > 0 && transaction->step == STEP_AWAIT_FETCH)
        transport->methods->send_interim(transport, buffer_slice(interim));
    buffer_clear(interim);
}

enum step await_origin(struct transaction *transaction)
{
    struct transport *transport = transaction->transport;
    int outcome = transport->methods->flush(transport);

    /* More are queued only when the last have gone, which bounds them. */
    if (outcome == 0 && buffer_length(&transaction->fetch.interim) > 0) {
        pass_on_interim(transaction);
        outcome = transport->methods->flush(transport);
    }
    if (outcome != 0)
        return await_client(transaction, outcome);
    deadline_clear(&transaction->deadline);
    return transport->methods->has_left(transport) ? STEP_BROKEN : STEP_WAIT;
}

enum step await_disk(struct transaction *transaction, enum step again)
{
    struct transport *transport = transaction->transport;
    int outcome = transport->methods->flush(transport);

    if (outcome != 0)
        return await_client(transaction, outcome);
    if (transport->methods->has_left(transport))
        return STEP_BROKEN;
    if (!deadline_has_passed(&transaction->deadline, FOR_DISK,
                             request_disk_patience(transaction->request)))
        return STEP_WAIT;
    deadline_clear(&transaction->deadline);
    reader_give_up_disk(&transaction->source.reader);
    return again;
}

const struct fetch_result *collect_result(struct transaction *transaction)
{
    const struct fetch_result *result = &transaction->fetch.result;

    if (result->kind == FETCHED_NOTHING_YET)
        return NULL;
    pass_on_interim(transaction);
    transaction->report.peer = result->peer;
    transaction->report.through_parent = result->through_parent;
    transaction->report.origin_protocol = result->protocol;
    transaction->cache_status.forward_status = result->status;
    return result;
}

int64_t patience_with_origin(const struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct stored stale = transaction->lookup.found;

    if (stale.response == NULL)
        return INT64_MAX;

    int64_t limit = request_match_rules(request, stale.response->content_type).stale_after;
    if (limit == SETTING_UNSET || !stale_may_stand_in(request, stale, 0))
        return INT64_MAX;
    if (request->head.method == HTTP_METHOD_GET &&
        object_has_gap(stale.object, http_whole_span(object_length(stale.object))))
        return INT64_MAX;
    return MAX(limit - (clock_steady() - transaction->began), 0);
}
