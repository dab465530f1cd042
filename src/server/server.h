/* The server as the daemon sees it: worker threads that serve listening sockets. */
#pragma once

#include "cache/cache.h"
#include "log/report.h"
#include "transaction/site.h"
#include "transaction/transport.h"

struct listening_socket {
    int descriptor;
    enum listener_kind kind;
};

struct server_order {
    struct snapshot *snapshot; /* the server takes its own reference */
    struct cache *cache;
    struct reports *reports;
    struct site site;
    size_t worker_count;
    bool offline;
    /* Taken over, and dealt out in turn: each endpoint has at least as many as there are workers.
     */
    const struct listening_socket *sockets;
    size_t socket_count;
};

struct server;

/* Returns NULL on failure. The threads inherit the caller's signal mask. */
struct server *server_start(const struct server_order *order, struct failure *failure);

/* Returns once every worker gives new requests the new snapshot. */
void server_reconfigure(struct server *server, struct snapshot *snapshot);

/* From any thread. A reload leaves it alone. */
void server_set_offline(struct server *server, bool offline);
bool server_is_offline(const struct server *server);

/* Whether every worker's loop has turned since the last call. */
bool server_is_alive(struct server *server);

/*
 * Stops accepting, closes idle connections, and cuts off the rest after `grace`. It returns at
 * once, and may be called again with a shorter grace.
 */
void server_drain(struct server *server, int64_t grace);
/*
 * The same for a server that has a successor. Since a client may be sending a request just now, an
 * idle connection stays for its usual time, and is closed after one more. It returns when every new
 * connection goes to the successor.
 */
void server_retire(struct server *server, int64_t grace);
bool server_has_drained(const struct server *server);
/* Waits for the drain to end. */
void server_destroy(struct server *server);
