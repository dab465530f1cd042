/* What a request is for: its URL and its route, and then its key in the cache. */
#include "transaction/state.h"

#include "base/hash.h"
#include "fetch/mark.h"
#include "http/syntax.h"

static bool is_in_origin_form(struct slice target)
{
    return slice_starts_with(target, SLICE("/")) || slice_equals(target, SLICE("*"));
}

static bool names_inspected_host(struct slice authority, const struct http_url *inspected,
                                 struct http_url *url, struct http_fault *fault)
{
    if (!http_parse_authority(authority, inspected->port, url, fault))
        return false;
    if (!slice_equals_caseless(url->host, inspected->host) || url->port != inspected->port)
        return http_refuse(fault, 421, "its Host is not the host that CONNECT named");
    return true;
}

static bool read_inspected_target(struct request *request, const struct http_url *inspected,
                                  struct http_fault *fault)
{
    const struct http_head *head = &request->head;
    struct http_url *url = &request->url;
    struct slice host =
        http_has(head, HTTP_HOST) ? http_value(head, HTTP_HOST) : inspected->authority;

    request->route.entrance = ENTRANCE_INSPECTED;
    if (head->method == HTTP_METHOD_CONNECT)
        return http_refuse(fault, 400, "it is a CONNECT inside a connection that CONNECT opened");
    if (!is_in_origin_form(head->target)) {
        if (!http_parse_url(head->target, url, fault))
            return false;
        if (!http_same_origin(url, inspected))
            return http_refuse(fault, 421, "its URL is not on the host that CONNECT named");
    } else if (!http_parse_path(head->target, url, fault)) {
        return false;
    }
    url->secure = true;
    return names_inspected_host(host, inspected, url, fault);
}

/* Larder resolves Host itself, so where the client meant to connect cannot poison a name. */
static bool read_intercepted_target(struct request *request, struct http_fault *fault)
{
    const struct http_head *head = &request->head;
    struct slice authority = http_value(head, HTTP_HOST);

    if (head->method == HTTP_METHOD_CONNECT)
        return http_refuse(fault, 400, "this port takes no CONNECT");
    if (!is_in_origin_form(head->target))
        return http_parse_url(head->target, &request->url, fault) &&
               (!request->url.secure || http_refuse(fault, 421, "this port takes only plain HTTP"));
    if (authority.length == 0)
        request_aim_at_arrival(request);
    return http_parse_path(head->target, &request->url, fault) &&
           (authority.length == 0 || http_parse_authority(authority, 80, &request->url, fault));
}

static bool read_proxy_target(struct request *request, struct http_fault *fault)
{
    const struct http_head *head = &request->head;

    if (head->method == HTTP_METHOD_CONNECT) {
        request->route.kind = ROUTE_TUNNEL;
        return http_parse_authority(head->target, 0, &request->url, fault);
    }
    if (is_in_origin_form(head->target)) {
        request->route.kind = ROUTE_LOCAL;
        return http_parse_path(head->target, &request->url, fault);
    }
    if (!http_parse_url(head->target, &request->url, fault) ||
        !http_unwrap_https(&request->url, fault))
        return false;

    /* A client that uses this proxy for everything asks it for its own pages too. */
    struct destination destination = destination_of(&request->url);
    if (!request->url.secure &&
        dial_leads_back(request->context->dialer, request->snapshot, &destination))
        request->route.kind = ROUTE_LOCAL;
    return true;
}

/* RFC 9112 section 3.2. A device that knows of no proxy may get by with its own server, though. */
static bool lacks_host(const struct http_head *head)
{
    return !http_has(head, HTTP_HOST) && head->minor_version > 0 &&
           head->method != HTTP_METHOD_CONNECT;
}

static bool read_target(struct request *request, const struct transport *transport,
                        struct http_fault *fault)
{
    if (transport->listener == LISTENER_HTTP) {
        request->route.entrance = ENTRANCE_INTERCEPTED;
        return read_intercepted_target(request, fault);
    }
    if (lacks_host(&request->head))
        return http_refuse(fault, 400, "an HTTP/1.1 request needs a Host field");
    if (transport->inspection != NULL)
        return read_inspected_target(request, &transport->inspection->target, fault);
    if (transport->listener == LISTENER_HTTPS)
        request->route.entrance = ENTRANCE_INTERCEPTED;
    return read_proxy_target(request, fault);
}

/* Once a client has begun to log in a connection to an origin, all its requests there use it. */
static uint64_t pin_for(struct logins *logins, const struct request *request)
{
    bool logs_in = http_authenticates_connection(&request->head);

    if (logins == NULL || (logins->origins == 0 && !logs_in))
        return 0;

    uint64_t origin = UINT64_C(1) << hash_bytes(request->url.authority, 0) % 64;
    if (logins->origins == 0)
        logins->pin = random_secret() | 1;
    logins->origins |= logs_in ? origin : 0;
    return logins->origins & origin ? logins->pin : 0;
}

enum step step_route(struct transaction *transaction)
{
    struct request *request = transaction->request;
    struct http_fault fault;

    if (!read_target(request, transaction->transport, &fault)) {
        problem_of_request(&transaction->problem, &fault);
        return STEP_ERROR;
    }
    request_settle_route(request);
    request->route.pin = pin_for(transaction->transport->logins, request);
    return STEP_CHECK_CLIENT;
}

/* Why the cache is left out, if it is. */
static enum forwarded reason_to_pass(const struct request *request)
{
    const struct http_head *head = &request->head;

    if (head->method != HTTP_METHOD_GET && head->method != HTTP_METHOD_HEAD)
        return FORWARDED_METHOD;
    /* RFC 9111 section 4.3.2 leaves these preconditions to the origin. */
    if (request->has_body || request->wants_upgrade || request->route.pin != 0 ||
        request->route.is_nameless || http_has(head, HTTP_IF_MATCH) ||
        http_has(head, HTTP_IF_UNMODIFIED_SINCE))
        return FORWARDED_BYPASS;
    return NOT_FORWARDED;
}

enum step step_key(struct transaction *transaction)
{
    struct request *request = transaction->request;
    int64_t hops;

    ENSURE(request->route.kind == ROUTE_ORIGIN);
    http_read_request_directives(&request->head, &request->directives);
    rules_write_key(&request->rules, &request->url, request->url_text, &request->key_buffer);
    request->key = buffer_slice(&request->key_buffer);

    if (request_is_purge(request))
        return STEP_PURGE;
    if (http_max_forwards(&request->head, &hops) && hops == 0)
        return STEP_LAST_HOP;
    /* The mirror is up whether or not the registry is, and never asks for a login. */
    if (request->route.entrance == ENTRANCE_MIRROR && request->rules.stand_in != NULL)
        return STEP_STAND_IN;
    transaction->cache_status.forwarded = reason_to_pass(request);
    if (transaction->cache_status.forwarded != NOT_FORWARDED)
        return STEP_PASS;
    request_normalise(request);
    return mark_write_key(request) ? STEP_FIND_MARK : STEP_LOOK_UP;
}
