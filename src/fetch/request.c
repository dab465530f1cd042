#include "fetch/request.h"

#include "http/credentials.h"
#include "http/storage.h"

#define SPARE_BUFFER_LIMIT (4 * KIB)

struct request *request_create(struct fetch_context *context)
{
    struct request *request = spares_take(&context->spare_requests, sizeof *request);

    memset(request, 0, offsetof(struct request, text));
    memset(&request->head, 0, offsetof(struct http_head, fields));
    request->references = 1;
    request->context = context;
    request->lease = lease_hold(context->lease);
    request->snapshot = context->lease->snapshot;
    request->settings = request->snapshot->settings;
    return request;
}

struct request *request_hold(struct request *request)
{
    request->references++;
    return request;
}

static void destroy_spare(void *spare)
{
    struct request *request = spare;

    buffer_free(&request->text);
    buffer_free(&request->url_buffer);
    buffer_free(&request->key_buffer);
    buffer_free(&request->mark_key);
    buffer_free(&request->made_url);
    buffer_free(&request->reported_host);
    free(request);
}

void request_release(struct request *request)
{
    ENSURE(request->references > 0);
    if (--request->references > 0)
        return;
    lease_release(request->lease);
    buffer_recycle(&request->text, SPARE_BUFFER_LIMIT);
    buffer_recycle(&request->url_buffer, SPARE_BUFFER_LIMIT);
    buffer_recycle(&request->key_buffer, SPARE_BUFFER_LIMIT);
    buffer_recycle(&request->mark_key, SPARE_BUFFER_LIMIT);
    buffer_recycle(&request->made_url, SPARE_BUFFER_LIMIT);
    stored_release(&request->public_mark);
    spares_keep(&request->context->spare_requests, request, destroy_spare);
}

void request_destroy_spares(struct fetch_context *context)
{
    spares_destroy(&context->spare_requests, destroy_spare);
}

/* Some clients offer these with every request. Taking them up would hide all that follows. */
static bool offers_only_other_http(const struct http_head *head)
{
    struct slice protocol = http_value(head, HTTP_UPGRADE);

    return slice_equals_caseless(protocol, SLICE("h2c")) ||
           slice_equals_caseless(slice_first(protocol, 4), SLICE("TLS/"));
}

bool request_parse(struct request *request, struct slice text, struct http_fault *fault)
{
    const struct string_list *names = &request->settings->cache.credential_fields;
    struct http_head *head = &request->head;

    buffer_append(&request->text, text);
    if (!http_parse_request(request->text.memory, text.length, head, fault))
        return false;
    http_mark_credentials(head, names->items, names->count);
    request->route.client.method = head->method_name;
    request->has_body = http_has_body(head);
    request->wants_upgrade = head->upgrade && !offers_only_other_http(head);
    return true;
}

void request_set_user(struct request *request, struct slice name)
{
    ENSURE(name.length <= sizeof request->user);
    memcpy(request->user, name.data, name.length);
    request->route.client.user = (struct slice){request->user, name.length};
}

void request_aim_at_arrival(struct request *request)
{
    struct http_fault fault;

    buffer_append(&request->made_url,
                  slice_from(endpoint_format(&request->route.client.arrival).text));
    ENSURE(http_parse_authority(buffer_slice(&request->made_url), 0, &request->url, &fault));
    request->route.is_nameless = true;
}

void request_settle_route(struct request *request)
{
    request->route.client.time = clock_wall();
    request->plain_url = request->url;
    if (request->route.kind == ROUTE_ORIGIN) {
        rules_settle_url(&request->settings->cache, &request->url,
                         http_value(&request->head, HTTP_USER_AGENT), &request->url_buffer,
                         &request->rules);
        request->url_text = buffer_slice(&request->url_buffer);
    }
    request->route.destination = destination_of(&request->url);
    if (request->url.secure != request->plain_url.secure)
        request->route.destination.plain_url = &request->plain_url;
    request->route.destination.tunnel = request->route.kind == ROUTE_TUNNEL;
    request->route.destination.is_inspected =
        request->route.kind == ROUTE_TUNNEL &&
        snapshot_inspects(request->snapshot, &request->route.client.address, &request->url);
}

void request_note_report(struct request *request, const struct destination *destination,
                         const struct address *address)
{
    if (request->reporting_rule != NULL)
        return;
    request->reporting_rule =
        acl_find_report(&request->snapshot->acl, &request->route.client, destination, address);
    if (request->reporting_rule != NULL) {
        buffer_clear(&request->reported_host);
        buffer_append(&request->reported_host, destination->host);
    }
}

bool request_may_reach(struct request *request, const struct destination *destination,
                       struct problem *problem)
{
    if (!acl_allows_name(&request->snapshot->acl, &request->route.client, destination, problem))
        return false;
    request_note_report(request, destination, NULL);
    return true;
}

static bool comes_before(struct slice left, struct slice right)
{
    int order = memcmp(left.data, right.data, MIN(left.length, right.length));

    return order < 0 || (order == 0 && left.length < right.length);
}

/* dockerd sends its Accept lines in another order each time, and each would be a variant. */
static void sort_lines(struct http_head *head, struct slice name)
{
    struct http_field *end = head->fields + head->field_count;

    for (struct http_field *line = head->fields; line < end; line++) {
        if (!slice_equals_caseless(line->name, name))
            continue;
        for (struct http_field *later = line + 1; later < end; later++) {
            if (slice_equals_caseless(later->name, name) &&
                comes_before(later->value, line->value)) {
                struct http_field displaced = *line;
                *line = *later;
                *later = displaced;
            }
        }
    }
}

void request_normalise(struct request *request)
{
    const struct string_list *cookies = &request->rules.harmless_cookies;
    struct http_head *head = &request->head;

    /* A signature in Authorization may cover any field. Rules that ask are for plain tokens. */
    if (!http_has(head, HTTP_AUTHORIZATION))
        http_drop_harmless_cookies(head, cookies->items, cookies->count);
    else if (request->rules.ask != ASK_ALWAYS)
        return;
    for (size_t index = 0; index < request->rules.vary.count; index++)
        sort_lines(head, slice_from(request->rules.vary.items[index]));
    if (request->rules.one_copy) {
        http_remove_field(head, SLICE("Accept-Encoding"));
        http_add_field(head, SLICE("Accept-Encoding"), SLICE("identity"));
        request->directives.no_store &= http_has_credentials(head);
    }
}

struct matched_rules request_match_rules(const struct request *request, struct slice content_type)
{
    struct matched_rules rules = request->rules;
    struct rule_subject subject = {&request->url, request->url_text,
                                   http_value(&request->head, HTTP_USER_AGENT), content_type};

    rules_add_type(&request->settings->cache, &subject, &rules);
    return rules;
}

bool request_may_get_another(const struct request *request, const struct response *response)
{
    if (!http_has_credentials(&request->head))
        return false;

    struct matched_rules rules = request_match_rules(request, response->content_type);
    return http_may_depend_on_user(&request->head, &response->freshness, &rules.overrides);
}

bool request_needs_own_answer(const struct request *request, const struct response *response)
{
    if (!request_may_get_another(request, response))
        return false;

    struct matched_rules rules = request_match_rules(request, response->content_type);
    return !http_is_kept(&rules.overrides) || response->freshness.status != 200;
}

void request_write_via(const struct request *request, struct buffer *output,
                       const struct http_head *arrival)
{
    struct slice pseudonym = request->context->pseudonym;

    if (arrival != NULL && arrival->is_http2)
        buffer_append(output, SLICE("Via: 2 "));
    else if (arrival != NULL && arrival->minor_version == 0)
        buffer_append(output, SLICE("Via: 1.0 "));
    else
        buffer_append(output, SLICE("Via: 1.1 "));
    buffer_append(output, pseudonym);
    buffer_append(output, SLICE("\r\n"));
}

void request_write_via_chain(const struct request *request, struct buffer *output)
{
    http_write_lines_of(output, &request->head, HTTP_VIA);
    request_write_via(request, output, &request->head);
}
