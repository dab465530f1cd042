#include "proxy/request.h"

#define SPARE_BUFFER_LIMIT (4 * KIB)

struct request *request_create(struct worker *worker, const struct address *client)
{
    struct request *request = spares_take(&worker->spare_requests, sizeof *request);

    memset(request, 0, offsetof(struct request, text));
    memset(&request->head, 0, offsetof(struct http_head, fields));
    request->references = 1;
    request->worker = worker;
    request->lease = lease_hold(worker->lease);
    request->snapshot = worker->lease->snapshot;
    request->settings = request->snapshot->settings;
    request->client = *client;
    return request;
}

struct request *request_hold(struct request *request)
{
    request->references++;
    return request;
}

void request_free(void *spare)
{
    struct request *request = spare;

    buffer_free(&request->text);
    buffer_free(&request->url_buffer);
    buffer_free(&request->key_buffer);
    free(request);
}

void request_release(struct request *request)
{
    if (--request->references > 0)
        return;
    lease_release(request->lease);
    buffer_recycle(&request->text, SPARE_BUFFER_LIMIT);
    buffer_recycle(&request->url_buffer, SPARE_BUFFER_LIMIT);
    buffer_recycle(&request->key_buffer, SPARE_BUFFER_LIMIT);
    if (!spares_keep(&request->worker->spare_requests, request))
        request_free(request);
}

static bool refuse(struct http_fault *fault, int status, const char *cause)
{
    *fault = (struct http_fault){status, cause};
    return false;
}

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
        return refuse(fault, 421, "its Host is not the host that CONNECT named");
    return true;
}

static bool read_inspected_target(struct request *request, const struct http_url *inspected,
                                  struct http_fault *fault)
{
    const struct http_head *head = &request->head;
    struct http_url *url = &request->url;
    struct slice host =
        http_has(head, HTTP_HOST) ? http_value(head, HTTP_HOST) : inspected->authority;

    if (head->method == HTTP_METHOD_CONNECT)
        return refuse(fault, 400, "it is a CONNECT inside a connection that CONNECT opened");
    if (!is_in_origin_form(head->target)) {
        if (!http_parse_url(head->target, url, fault))
            return false;
        if (!http_same_origin(url, inspected))
            return refuse(fault, 421, "its URL is not on the host that CONNECT named");
    } else if (!http_parse_path(head->target, url, fault)) {
        return false;
    }
    url->secure = true;
    return names_inspected_host(host, inspected, url, fault);
}

static bool read_target(struct request *request, struct http_fault *fault)
{
    const struct http_head *head = &request->head;

    if (head->method == HTTP_METHOD_CONNECT) {
        request->kind = REQUEST_CONNECT;
        return http_parse_authority(head->target, 0, &request->url, fault);
    }
    if (is_in_origin_form(head->target)) {
        request->kind = REQUEST_LOCAL;
        return http_parse_path(head->target, &request->url, fault);
    }
    return http_parse_url(head->target, &request->url, fault) &&
           http_unwrap_https(&request->url, fault);
}

static void make_key(struct request *request)
{
    const struct cache_settings *settings = &request->settings->cache;

    rules_settle_url(settings, &request->url, &request->url_buffer, &request->rules);
    request->url_text = buffer_slice(&request->url_buffer);
    rules_write_key(settings, &request->url, request->url_text, &request->key_buffer);
    request->key = buffer_slice(&request->key_buffer);
}

/* Some clients offer these with every request. Taking them up would hide all that follows. */
static bool offers_only_other_http(const struct http_head *head)
{
    struct slice protocol = http_value(head, HTTP_UPGRADE);

    return slice_equals_caseless(protocol, SLICE("h2c")) ||
           slice_equals_caseless(slice_first(protocol, 4), SLICE("TLS/"));
}

bool request_parse(struct request *request, struct slice text, const struct http_url *inspected,
                   struct problem *problem)
{
    struct http_head *head = &request->head;
    struct http_fault fault;

    buffer_append(&request->text, text);
    if (!http_parse_request(request->text.memory, text.length, head, &fault) ||
        !(inspected != NULL ? read_inspected_target(request, inspected, &fault)
                            : read_target(request, &fault)))
        return problem_of_request(problem, &fault);

    request->has_body = head->framing == HTTP_CHUNKED || head->content_length > 0;
    request->wants_upgrade = head->upgrade && !offers_only_other_http(head);
    if (request->kind == REQUEST_PROXIED) {
        http_read_request_directives(head, &request->directives);
        make_key(request);
    }
    return true;
}

struct destination request_destination(const struct request *request)
{
    return (struct destination){request->url.host, request->url.port,
                                .tunnel = request->kind == REQUEST_CONNECT};
}

struct matched_rules request_match_rules(const struct request *request, struct slice content_type)
{
    struct matched_rules rules;

    rules_apply(&request->settings->cache, &request->url, request->url_text, content_type, &rules);
    return rules;
}

void request_write_via(const struct request *request, struct buffer *output, int minor_version)
{
    buffer_append(output, minor_version == 0 ? SLICE("Via: 1.0 ") : SLICE("Via: 1.1 "));
    buffer_append(output, slice_from(request->worker->proxy->pseudonym));
    buffer_append(output, SLICE("\r\n"));
}

void request_write_via_chain(const struct request *request, struct buffer *output)
{
    http_write_lines_of(output, &request->head, HTTP_VIA);
    request_write_via(request, output, request->head.minor_version);
}
