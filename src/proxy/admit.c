/* Who is asking for what: the checks that come before anything is looked up or fetched. */
#include "proxy/exchange.h"

static enum step_result dispatch(struct client *client)
{
    const struct request *request = client->exchange->request;
    struct destination destination = request_destination(request);
    struct problem problem;
    int64_t hops;

    if (!acl_allows_name(&request->snapshot->acl, &request->client, &destination, &problem))
        return reply_with_problem(client, &problem);
    if (request->kind == REQUEST_CONNECT)
        return open_tunnel(client);
    if (request->head.method == HTTP_METHOD_PURGE)
        return serve_purge(client);
    /* RFC 9110 section 7.6.2. Reflecting a TRACE could show credentials to a script. */
    if (http_max_forwards(&request->head, &hops) && hops == 0) {
        client->exchange->report.result = RESULT_LOCAL;
        return reply_with_page(client, request->head.method == HTTP_METHOD_OPTIONS ? 200 : 501,
                               SLICE(""), SLICE(""));
    }
    return consult_cache(client);
}

static enum step_result authenticate(struct client *client)
{
    struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    struct slice credentials = http_value(&request->head, HTTP_PROXY_AUTHORIZATION);
    struct problem problem;

    switch (passwords_check(request->snapshot->passwords, &exchange->password, credentials,
                            &client->task)) {
    case PASSWORD_RIGHT:
        return dispatch(client);
    case PASSWORD_PENDING:
        return client_wait(client, request->settings->timeouts.request, client_give_up);
    case PASSWORD_BUSY:
        problem_set(&problem, PROBLEM_DENIED, 503, "Too many passwords are being checked.");
        break;
    case PASSWORD_WRONG:
        problem_set(&problem, PROBLEM_DENIED, 407,
                    "Denied by access.password_file: this proxy needs a user name and password.");
        break;
    }
    return reply_with_problem(client, &problem);
}

static bool is_welcome(const struct request *request, struct problem *problem)
{
    const struct access_settings *access = &request->settings->access;
    bool is_for_us = request->kind == REQUEST_LOCAL || request->head.method == HTTP_METHOD_PURGE;

    if (!network_list_contains(&access->clients, &request->client) &&
        !(is_for_us && network_list_contains(&access->admins, &request->client)))
        return problem_set(problem, PROBLEM_DENIED, 403,
                           "Denied by access.clients, which does not list %s.",
                           address_format(&request->client).text);
    if (http_has(&request->head, HTTP_VIA) &&
        http_came_through(&request->head, slice_from(request->worker->proxy->pseudonym)))
        return problem_set(problem, PROBLEM_BAD_REQUEST, 508,
                           "The request is in a loop: it has been through this proxy already.");
    return true;
}

enum step_result admit_request(struct client *client)
{
    struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    struct problem problem;

    exchange->keep_alive = request->head.keep_alive;
    if (!is_welcome(request, &problem))
        return reply_with_problem(client, &problem);
    if (request->kind == REQUEST_LOCAL)
        return serve_own_page(client);
    if (request->snapshot->passwords != NULL && client->inspection == NULL)
        return client_go(client, authenticate);
    return dispatch(client);
}
