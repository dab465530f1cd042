/* The running daemon as the status page and the control socket see it. For all threads. */
#pragma once

#include "admin/history.h"
#include "server/server.h"

struct admin {
    struct cache *_Atomic cache; /* an upgrade that fails late replaces it, and the server */
    struct reports *reports;
    struct history *history;
    struct server *_Atomic server; /* NULL for the moment in which the first workers start */
    size_t worker_count;
    int64_t started;         /* by clock_steady() */
    struct endpoint address; /* where a client on this machine connects */
    /* Only the main thread writes these. */
    atomic_bool is_stopping;
    atomic_bool has_successor; /* a new process has taken over, and this one only finishes */

    void *daemon;
    /* The snapshot in force, which the caller releases. It may wait, so it is not for a worker. */
    struct snapshot *(*hold_snapshot)(void *daemon);
    /* Writes the outcome in one line, whether it is good or bad. */
    bool (*reload)(void *daemon, struct buffer *outcome);
    /* Likewise. */
    bool (*upgrade)(void *daemon, struct buffer *outcome);
    /* For the processes and servers that upgrades have left, too. */
    void (*set_offline)(void *daemon, bool offline);
    /* Takes a share in the daemon's own lease, for good. */
    bool (*stay)(void *daemon, struct failure *failure);
};

static inline bool admin_is_offline(const struct admin *admin)
{
    const struct server *server = admin->server;

    return server != NULL && server_is_offline(server);
}
