/* The proxy as the daemon sees it: worker threads that serve listening sockets. */
#pragma once

#include "cache/cache.h"
#include "log/report.h"
#include "proxy/site.h"

struct proxy_order {
    struct snapshot *snapshot; /* the proxy takes its own reference */
    struct cache *cache;
    struct reports *reports;
    site_handler *serve_site;
    void *site;
    size_t worker_count;
    /* Taken over: for each endpoint, one listening socket for each worker. */
    const int *sockets;
    size_t socket_count;
};

struct proxy;

/* Returns NULL on failure. The threads inherit the caller's signal mask. */
struct proxy *proxy_start(const struct proxy_order *order, struct failure *failure);

/* Returns once every worker gives new requests the new snapshot. */
void proxy_reconfigure(struct proxy *proxy, struct snapshot *snapshot);

/* From any thread. It starts as the `offline` setting, and a reload leaves it alone. */
void proxy_set_offline(struct proxy *proxy, bool offline);
bool proxy_is_offline(const struct proxy *proxy);

/* Whether every worker's loop has turned since the last call. */
bool proxy_is_alive(struct proxy *proxy);

/*
 * Stops accepting, closes idle connections, and cuts off the rest after `grace`. It returns at
 * once, and may be called again with a shorter grace.
 */
void proxy_drain(struct proxy *proxy, int64_t grace);
bool proxy_has_drained(const struct proxy *proxy);
/* Waits for the drain to end. */
void proxy_destroy(struct proxy *proxy);
