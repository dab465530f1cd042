#include "upstream/dialer.h"

struct pool_key {
    const struct parent *parent;
    uint64_t pin;
    uint16_t port;
    bool secure, is_absolute;
    struct host_name host;
};

static void close_idle_connections(void *dialer)
{
    pool_clear(((struct dialer *)dialer)->pool);
    sharing_retire(((struct dialer *)dialer)->sharing, false);
}

static struct resolver_options resolver_options_from(const struct settings *settings)
{
    const struct dns_settings *dns = &settings->dns;

    return (struct resolver_options){dns->servers.items, dns->servers.count, dns->resolver_file,
                                     dns->hosts_file, settings->timeouts.dns};
}

static void adopt_settings(struct dialer *dialer, const struct settings *settings)
{
    dialer->settings = settings;
    dialer->pool = pool_create(dialer->loop, settings->timeouts.origin_idle);
    parent_health_init(&dialer->health, settings);
}

static void drop_settings(struct dialer *dialer)
{
    pool_destroy(dialer->pool);
    sharing_retire(dialer->sharing, true);
    parent_health_destroy(&dialer->health);
}

struct dialer *dialer_create(struct loop *loop, const struct settings *settings)
{
    struct dialer *dialer = allocate(sizeof *dialer);
    struct resolver_options options = resolver_options_from(settings);

    dialer->loop = loop;
    dialer->sharing = sharing_create(loop);
    dialer->resolver = resolver_create(loop, &options);
    adopt_settings(dialer, settings);
    loop_set_reclaimer(loop, close_idle_connections, dialer);
    return dialer;
}

void dialer_reconfigure(struct dialer *dialer, const struct settings *settings)
{
    struct resolver_options options = resolver_options_from(settings);

    drop_settings(dialer);
    adopt_settings(dialer, settings);
    resolver_reconfigure(dialer->resolver, &options);
}

void dialer_destroy(struct dialer *dialer)
{
    loop_set_reclaimer(dialer->loop, NULL, NULL);
    drop_settings(dialer);
    resolver_destroy(dialer->resolver);
    sharing_destroy(dialer->sharing);
    free(dialer->listeners.items);
    free(dialer->interceptors.items);
    free(dialer);
}

void dialer_add_listener(struct dialer *dialer, const struct endpoint *endpoint, bool intercepts)
{
    struct endpoint_list *listeners = intercepts ? &dialer->interceptors : &dialer->listeners;

    listeners->items = reallocate(listeners->items, listeners->count + 1, sizeof *endpoint);
    listeners->items[listeners->count++] = *endpoint;
}

static bool is_wildcard(const struct address *address)
{
    static const struct address ipv4_any = {{[10] = 0xff, 0xff}};

    return !address_is_known(address) || address_equals(address, &ipv4_any);
}

static bool is_among(const struct endpoint_list *listeners, const struct acl *acl,
                     const struct endpoint *endpoint)
{
    for (size_t index = 0; index < listeners->count; index++) {
        const struct endpoint *listener = &listeners->items[index];
        if (listener->port == endpoint->port &&
            (address_equals(&listener->address, &endpoint->address) ||
             (is_wildcard(&listener->address) && acl_is_own_address(acl, &endpoint->address))))
            return true;
    }
    return false;
}

bool dial_leads_back(const struct dialer *dialer, const struct snapshot *snapshot,
                     const struct destination *destination)
{
    struct endpoint endpoint = {.port = destination->port};

    for (size_t index = 0; index < dialer->listeners.count; index++)
        if (dialer->listeners.items[index].port == endpoint.port)
            return acl_known_address(destination->host, &endpoint.address) &&
                   is_among(&dialer->listeners, &snapshot->acl, &endpoint);
    return false;
}

bool dialer_finds_loop(const struct dialer *dialer, const struct dial_order *order,
                       const struct address *address, struct problem *problem)
{
    const struct acl *acl = &order->snapshot->acl;
    const struct destination *destination = &order->destination;
    const struct endpoint *arrival = &order->client->arrival;
    struct endpoint endpoint = {*address, destination->port};

    /* Where a firewall takes a client from an address of this host, it need not take Larder. */
    if (is_among(&dialer->interceptors, acl, &endpoint) ||
        (endpoint_equals(arrival, &endpoint) && acl_is_own_address(acl, address)))
        return !problem_set(problem, PROBLEM_BAD_REQUEST, 508,
                            "The request is in a loop: %.*s port %d leads back to this proxy. If "
                            "DNS points clients here, give Larder other dns.servers.",
                            SLICE_PRINT(destination->host), destination->port);
    if ((!destination->tunnel || arrival->port != 0) &&
        is_among(&dialer->listeners, acl, &endpoint))
        return !problem_set(problem, PROBLEM_LOOP, 508,
                            "The request is in a loop: %.*s port %d is this proxy itself.",
                            SLICE_PRINT(destination->host), destination->port);
    return false;
}

struct parent_walk dialer_begin_walk(struct dialer *dialer, const struct dial_order *order)
{
    return (struct parent_walk){.health = &dialer->health,
                                .settings = order->snapshot->settings,
                                .host = order->destination.host};
}

struct hop hop_through(const struct parent *parent, const struct dial_order *order)
{
    bool relayed = parent != NULL && parent->type == PARENT_HTTP && !order->secure &&
                   !order->destination.tunnel;

    return (struct hop){
        .through_parent = parent != NULL, .parent = parent, .relay = relayed ? parent : NULL};
}

bool dial_is_allowed(const struct dial_order *order, const struct address *address,
                     struct problem *problem)
{
    static const struct address unknown;

    return acl_allows(&order->snapshot->acl, order->client, &order->destination,
                      address != NULL ? address : &unknown, problem);
}

static bool may_use_pool(const struct dialer *dialer, const struct dial_order *order)
{
    return !order->destination.tunnel && order->snapshot->settings == dialer->settings;
}

/* A connection to a parent that relays requests serves every destination. */
static struct slice make_key(struct pool_key *key, const struct dial_order *order,
                             const struct hop *hop)
{
    key->parent = hop->parent;
    key->pin = order->pin;
    if (hop->relay != NULL)
        return (struct slice){(char *)key, offsetof(struct pool_key, port)};
    key->port = order->destination.port;
    key->secure = order->secure;
    key->is_absolute = order->destination.is_absolute;
    key->host = host_name_from(order->destination.host);
    return (struct slice){(char *)key, offsetof(struct pool_key, host) + strlen(key->host.text)};
}

bool dial_reuse(struct dialer *dialer, const struct dial_order *order, struct hop *hop)
{
    if (!may_use_pool(dialer, order))
        return false;

    struct parent_walk walk = dialer_begin_walk(dialer, order);
    struct hop found = hop_through(parent_next(&walk), order);
    struct pool_key storage;
    struct slice key = make_key(&storage, order, &found);
    struct problem problem;

    found.connection = pool_take(dialer->pool, key, &found.peer);
    if (found.connection == NULL)
        return false;
    if (!dial_is_allowed(order, found.through_parent ? NULL : &found.peer, &problem)) {
        pool_put(dialer->pool, key, found.connection, &found.peer);
        return false;
    }
    found.reused = true;
    *hop = found;
    return true;
}

void dial_note_relay(struct dialer *dialer, const struct dial_order *order, const struct hop *hop,
                     const char *failure)
{
    struct parent_walk walk = dialer_begin_walk(dialer, order);

    if (failure == NULL)
        parent_note_up(&walk, hop->relay);
    else
        parent_note_down(&walk, hop->relay, failure);
}

int64_t dial_parent_patience(const struct dial_order *order)
{
    const struct settings *settings = order->snapshot->settings;

    return settings->parent_count > 1 ? parent_patience(settings) : 0;
}

bool dial_note_silence(struct dialer *dialer, const struct dial_order *order, const struct hop *hop,
                       int64_t since)
{
    struct parent_walk walk = dialer_begin_walk(dialer, order);

    return dial_parent_patience(order) > 0 && parent_note_silence(&walk, hop->parent, since);
}

void dial_keep(struct dialer *dialer, const struct dial_order *order, const struct hop *hop)
{
    struct pool_key key;

    if (may_use_pool(dialer, order) && (!hop->has_other_name || order->pin != 0))
        pool_put(dialer->pool, make_key(&key, order, hop), hop->connection, &hop->peer);
    else
        connection_close(hop->connection);
}
