/*
 * /v2/ on the daemon's own port: a pull-through mirror of container registries. Such a request
 * becomes one for the registry's own URL, and for nobody in particular.
 */
#include "transaction/state.h"

#include "http/credentials.h"

/* dockerd mirrors only this registry, and does not name it. */
#define UNNAMED_REGISTRY "docker.io"

/* containerd escapes the colon before a port, and the brackets of an address. */
static const struct registry *find_registry(const struct request *request, struct slice query)
{
    struct buffer *name = &request->context->scratch;

    buffer_clear(name);
    while (query.length > 0 && buffer_length(name) == 0) {
        struct slice parameter = slice_cut(&query, '&');
        if (slice_equals(slice_cut(&parameter, '='), SLICE("ns")))
            buffer_append_unescaped(name, parameter);
    }
    return registry_find_by_name(&request->settings->cache.registries,
                                 buffer_length(name) > 0 ? buffer_slice(name)
                                                         : SLICE(UNNAMED_REGISTRY));
}

static void write_query_without_ns(struct buffer *url, struct slice query)
{
    for (char separator = '?'; query.length > 0;) {
        struct slice parameter = slice_cut(&query, '&');
        if (!slice_starts_with(parameter, SLICE("ns="))) {
            buffer_printf(url, "%c%.*s", separator, SLICE_PRINT(parameter));
            separator = '&';
        }
    }
}

enum step step_mirror(struct transaction *transaction)
{
    struct request *request = transaction->request;
    struct slice query = request->url.path, path = slice_cut(&query, '?');
    const struct registry *registry = find_registry(request, query);
    enum http_verb method = request->head.method;
    struct http_fault fault;

    if ((method != HTTP_METHOD_GET && method != HTTP_METHOD_HEAD) || request->has_body)
        return FAIL(transaction, PROBLEM_DENIED, 405,
                    "This mirror only serves pulls. Push to the registry itself.");
    if (registry == NULL)
        return FAIL(transaction, PROBLEM_DENIED, 404,
                    "This mirror does not serve that registry. It needs the containers preset, "
                    "and any further registry in the setting registries.");

    buffer_printf(&request->made_url, "%s%.*s", registry->origin, SLICE_PRINT(path));
    write_query_without_ns(&request->made_url, query);
    if (!http_is_plain_path(path) ||
        !http_parse_url(buffer_slice(&request->made_url), &request->url, &fault))
        return FAIL(transaction, PROBLEM_BAD_REQUEST, 400, "The path is not one of a registry.");

    http_drop_credentials(&request->head);
    transaction->registry = registry;
    request->route.entrance = ENTRANCE_MIRROR;
    request->route.kind = ROUTE_ORIGIN;
    request->route.pin = 0;
    request_settle_route(request);
    return STEP_CHECK_CLIENT;
}
