/* The checks that come before anything is looked up or fetched. */
#include "transaction/state.h"

/* An orchestrator's probe comes from an address that nobody can list, and learns only "ok". */
static bool is_probe(const struct request *request)
{
    struct slice rest = request->url.path;

    return request->route.kind == ROUTE_LOCAL &&
           slice_equals(slice_cut(&rest, '?'), SLICE("/healthz")) &&
           (request->head.method == HTTP_METHOD_GET || request->head.method == HTTP_METHOD_HEAD);
}

enum step step_check_client(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    const struct route *route = &request->route;
    const struct access_settings *access = &request->settings->access;
    bool is_for_us = route->kind == ROUTE_LOCAL || request_is_purge(request);

    if (!network_list_contains(&access->clients, &route->client.address) &&
        !(is_for_us && network_list_contains(&access->admins, &route->client.address)) &&
        !is_probe(request))
        return DENY(transaction, "access.clients", 403,
                    "Denied by access.clients, which does not list %s.",
                    address_format(&route->client.address).text);
    if (http_has(&request->head, HTTP_VIA) &&
        http_came_through(&request->head, request->context->pseudonym))
        return FAIL(transaction, PROBLEM_BAD_REQUEST, 508,
                    "The request is in a loop: it has been through this proxy already.");
    if (route->kind != ROUTE_LOCAL)
        return STEP_AUTHENTICATE;
    return slice_starts_with(request->url.path, SLICE("/v2/")) ? STEP_MIRROR : STEP_OWN_PAGE;
}

enum step step_authenticate(struct transaction *transaction)
{
    const struct request *request = transaction->request;
    struct passwords *passwords = request->snapshot->passwords;

    if (passwords == NULL || request->route.entrance == ENTRANCE_INSPECTED ||
        request->route.entrance == ENTRANCE_INTERCEPTED)
        return STEP_AUTHORISE;
    switch (passwords_check(passwords, &transaction->password,
                            http_value(&request->head, HTTP_PROXY_AUTHORIZATION),
                            transaction->transport->wake)) {
    case PASSWORD_RIGHT:
        request_set_user(transaction->request, slice_from(transaction->password.user));
        return STEP_AUTHORISE;
    case PASSWORD_PENDING:
        return wait_up_to(transaction, FOR_OTHERS, timeouts_of(transaction)->request,
                          STEP_TIMED_OUT);
    case PASSWORD_BUSY:
        return FAIL(transaction, PROBLEM_DENIED, 503, "Too many passwords are being checked.");
    default:
        return DENY(transaction, "access.password_file", 407,
                    "Denied by access.password_file: this proxy needs a user name and password.");
    }
}

/* By name only. The address is judged when it is dialled, or by where a hit came from. */
enum step step_authorise(struct transaction *transaction)
{
    const struct route *route = &transaction->request->route;
    const struct grant *inspection = transaction->transport->inspection;

    /* No destination is reached for it, and its name may well be this host's. */
    if (transaction->request->rules.answer.count > 0)
        return STEP_ANSWER;
    if (!request_may_reach(transaction->request, &route->destination, &transaction->problem))
        return STEP_ERROR;
    if (inspection != NULL && inspection->is_revoked)
        return FAIL(transaction, PROBLEM_DENIED, 403,
                    "The CONNECT that opened this connection is no longer allowed.");
    return route->kind == ROUTE_TUNNEL ? STEP_CONNECT : STEP_KEY;
}
