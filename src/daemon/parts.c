/* The two parts of the daemon that a start makes, and that a failed upgrade makes again. */
#include "daemon/service.h"

#include "admin/pages.h"

struct cache *service_open_cache(struct service *service, int64_t patience, struct failure *failure)
{
    struct snapshot *snapshot = service_hold_snapshot(service);
    struct cache_options options = cache_options_from(&snapshot->settings->cache);
    struct cache *cache = cache_open(service->state_dir, &options, failure);

    snapshot_release(snapshot);
    if (cache != NULL)
        cache_await_index(cache, patience);
    return cache;
}

struct server *service_start_server(struct service *service, struct cache *cache, bool offline,
                                    struct failure *failure)
{
    struct admin *admin = &service->admin;
    struct server_order order = {
        .snapshot = service->snapshot,
        .cache = cache,
        .reports = admin->reports,
        .site.serve = pages_serve,
        .site.owner = admin,
        .worker_count = admin->worker_count,
        .offline = offline,
    };
    struct listening_socket *sockets =
        sockets_deal(&service->sockets, admin->worker_count, &order.socket_count, failure);

    order.sockets = sockets;

    struct server *server = sockets != NULL ? server_start(&order, failure) : NULL;
    free(sockets);
    return server;
}
