/* CONNECT and Upgrade: connections that stop being HTTP, or go on as HTTP inside TLS. */
#include "transaction/await.h"
#include "transaction/head.h"

#define ESTABLISHED SLICE("HTTP/1.1 200 Connection established\r\n")

static void dialled(void *owner, const struct hop *hop, const struct problem *problem)
{
    struct transaction *transaction = owner;

    transaction->dial = NULL;
    if (hop != NULL) {
        transaction->origin = hop->connection;
        transaction->report.peer = hop->peer;
        transaction->report.through_parent = hop->through_parent;
    } else {
        transaction->problem = *problem;
    }
    task_post(transaction->transport->wake);
}

enum step step_connect(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct buffer *via = &transaction->fetch.via;

    if (request->route.destination.is_inspected) {
        transaction->report.result = RESULT_LOCAL;
        head_send_switch(transaction, 200, ESTABLISHED);
        return STEP_INSPECT;
    }
    transaction->report.result = RESULT_TUNNEL;
    if (*request->context->offline)
        return FAIL(transaction, PROBLEM_UNREACHABLE, 504,
                    "Larder is offline, and opens no tunnels.");
    request_write_via_chain(request, via);
    transaction->dial = dial_start(request->context->dialer,
                                   &(struct dial_order){.snapshot = request->snapshot,
                                                        .client = &request->route.client,
                                                        .destination = request->route.destination,
                                                        .via = buffer_slice(via)},
                                   dialled, transaction);
    return STEP_AWAIT_DIAL;
}

/* A VPN's name is often made up. Without Larder its client would reach the address it chose. */
static bool may_try_original_destination(const struct transaction *transaction)
{
    const struct request *request = transaction->request;
    const struct endpoint *arrival = &request->route.client.arrival;
    struct address literal;

    return transaction->problem.kind == PROBLEM_UNREACHABLE && arrival->port != 0 &&
           !acl_known_address(request->url.host, &literal) &&
           !acl_is_own_address(&request->snapshot->acl, &arrival->address);
}

static enum step try_original_destination(struct transaction *transaction)
{
    request_aim_at_arrival(transaction->request);
    request_settle_route(transaction->request);
    buffer_clear(&transaction->fetch.via);
    return STEP_AUTHORISE;
}

enum step step_await_dial(struct transaction *transaction)
{
    if (transaction->dial != NULL)
        return await_origin(transaction);
    if (transaction->origin == NULL)
        return may_try_original_destination(transaction) ? try_original_destination(transaction)
                                                         : STEP_ERROR;
    head_send_switch(transaction, 200, ESTABLISHED);
    return STEP_TUNNEL;
}

enum step step_upgrade(struct transaction *transaction)
{
    struct fetch_owner *fetch = &transaction->fetch;

    ENSURE(fetch->result.connection != NULL);
    transaction->origin = fetch->result.connection;
    fetch->result.connection = NULL;
    transaction->report.result = RESULT_TUNNEL;
    head_send_switch(transaction, 101, buffer_slice(&fetch->head));
    return STEP_TUNNEL;
}

struct handover transaction_hand_over(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct grant *grant = grant_create(request->snapshot, &request->route.client, &request->url);

    ENSURE(transaction->step == STEP_TUNNEL || transaction->step == STEP_INSPECT);
    grant->by_connect = request->route.kind == ROUTE_TUNNEL;
    grant->is_inspected = transaction->step == STEP_INSPECT;
    grant->target.secure |= grant->is_inspected;
    if (!transaction->report.through_parent)
        grant->peer = transaction->report.peer;
    return (struct handover){grant, request->snapshot, transaction->origin,
                             buffer_slice(&transaction->fetch.early)};
}

void transaction_note_refused_ca(struct transaction *transaction)
{
    transaction->report.reason = REASON_CA_REFUSED;
}
