/* One thread of the server, with its own loop, listeners, clients and connections to origins. */
#pragma once

#include "server/client.h"
#include "server/server.h"

#include <semaphore.h>

/* What all workers share. */
struct server {
    struct cache *cache;
    struct reports *reports;
    struct site site;
    struct quota *quota;
    char pseudonym[16]; /* in Via. It is random, so that a chain of Larders is not a loop. */
    _Atomic bool offline;
    struct backoff backoff;
    struct rights *rights;

    struct worker **workers;
    size_t worker_count;
    _Atomic size_t workers_with_clients; /* counts down during a drain */
    _Atomic size_t holds;                /* those workers, and the daemon until server_destroy() */
    _Atomic int64_t grace;
    _Atomic bool has_successor;
    pthread_mutex_t command_lock; /* for the rest */
    bool draining;
    struct snapshot *next_snapshot;
    sem_t obeyed; /* posted by a worker that has taken a snapshot, or retired */
};

struct worker {
    struct server *server;
    pthread_t thread;
    struct loop *loop;
    struct listener **listeners;
    size_t listener_count;
    struct door doors[LISTENER_HTTPS + 1];
    struct clients clients;
    struct transaction_context transactions;

    struct task reconfigure, ping, drain, stop;
    struct timer drain_timer, minute_timer;
    _Atomic bool answered_ping;
    bool drained;
};

/* Returns NULL and sets errno on failure. */
struct worker *worker_create(struct server *server, struct snapshot *snapshot);
/* Takes over the socket. */
void worker_listen(struct worker *worker, struct listening_socket socket);
void worker_destroy(struct worker *worker);

/* With the last hold, all workers stop: until then a fetch may be feeding another's clients. */
void workers_release_hold(struct server *server);
