/* Requests that the daemon answers itself. */
#include "proxy/exchange.h"

#include "cache/purge.h"

static struct endpoint local_endpoint(const struct client *client)
{
    struct sockaddr_storage address = {0};
    socklen_t length = sizeof address;

    getsockname(connection_socket(client->connection), (struct sockaddr *)&address, &length);
    return endpoint_from_socket((const struct sockaddr *)&address);
}

static bool names_another_port(const struct http_head *head, uint16_t own_port)
{
    struct http_url url = {0};
    struct http_fault fault;

    return http_parse_authority(http_value(head, HTTP_HOST), 80, &url, &fault) &&
           url.port != own_port;
}

enum step_result serve_own_page(struct client *client)
{
    const struct request *request = client->exchange->request;
    const struct proxy *proxy = client->worker->proxy;
    struct site_request asked = {request->snapshot, &request->head, request->client,
                                 local_endpoint(client)};
    struct site_reply reply = {0};
    struct problem problem;
    enum step_result result;

    /* The port is looked at only afterwards, since a port mapping or a balancer changes it too. */
    proxy->serve_site(proxy->site, &asked, &reply);
    if (reply.status >= 400 && names_another_port(&request->head, asked.local.port)) {
        struct slice body = buffer_slice(&reply.body), refusal = slice_cut(&body, '\n');
        problem_set(&problem, PROBLEM_BAD_REQUEST, 400,
                    "This is a proxy, and the request does not give a whole URL. Set this address "
                    "as the client's HTTP proxy; it cannot stand in for a web server. If you "
                    "meant the proxy's own page: %.*s",
                    SLICE_PRINT(refusal));
        result = reply_with_problem(client, &problem);
    } else {
        client->exchange->report.result = reply.status == 403 ? RESULT_DENIED : RESULT_LOCAL;
        result = reply_with_page(client, reply.status, buffer_slice(&reply.fields),
                                 buffer_slice(&reply.body));
    }
    buffer_free(&reply.fields);
    buffer_free(&reply.body);
    return result;
}

static enum step_result await_purge(struct client *client)
{
    struct problem problem;
    int64_t count;

    if (!purge_is_done(client->exchange->purge, &count))
        return client_wait(client, client->exchange->request->settings->timeouts.response,
                           client_give_up);
    if (count < 0) {
        problem_set(&problem, PROBLEM_UNREACHABLE, 503,
                    "The URL was purged, but the disk would not confirm it.");
        return reply_with_problem(client, &problem);
    }
    return reply_with_page(client, count > 0 ? 200 : 404, SLICE("Content-Type: text/plain\r\n"),
                           count > 0 ? SLICE("Purged.\n") : SLICE("Not in the cache.\n"));
}

enum step_result serve_purge(struct client *client)
{
    struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    struct problem problem;

    /* What a proxy further down has passed on comes from its address, not from an administrator. */
    if (!network_list_contains(&request->settings->access.admins, &request->client) ||
        http_has(&request->head, HTTP_VIA)) {
        problem_set(&problem, PROBLEM_DENIED, 403,
                    "Denied by access.admins: PURGE must come straight from an administrator.");
        return reply_with_problem(client, &problem);
    }
    exchange->report.result = RESULT_LOCAL;
    exchange->purge = purge_start(client->worker->proxy->cache, request->key, &client->task);
    return client_go(client, await_purge);
}
