/* One thread of the proxy, and what its clients and fetches share. */
#pragma once

#include "access/quota.h"
#include "base/clock.h"
#include "cache/handle.h"
#include "net/listener.h"
#include "proxy/proxy.h"
#include "server/tunnel.h"
#include "upstream/dial.h"

#include <semaphore.h>

#define SPARE_LIMIT 128

/* What all workers share. */
struct proxy {
    struct cache *cache;
    struct reports *reports;
    site_handler *serve_site;
    void *site;
    struct quota *quota;
    char pseudonym[16]; /* in Via. It is random, so that a chain of Larders is not a loop. */
    _Atomic bool offline;

    struct worker **workers;
    size_t worker_count;
    _Atomic size_t workers_with_clients; /* counts down during a drain */
    _Atomic int64_t grace;
    pthread_mutex_t command_lock; /* for the rest */
    bool draining;
    struct snapshot *next_snapshot;
    sem_t reconfigured;
};

/* A worker's one reference to a snapshot. Its requests count here, and so share no cache line. */
struct lease {
    struct snapshot *snapshot;
    int users;
};

/* Freed objects of one kind, kept with their buffers so that a hit needs no malloc. */
struct spares {
    void *items[SPARE_LIMIT];
    size_t count;
};

struct worker {
    struct proxy *proxy;
    pthread_t thread;
    struct loop *loop;
    struct lease *lease;
    struct cache_handle *cache;
    struct dialer *dialer;
    struct pipe_pool *pipes;
    struct reporter *reporter;
    struct listener **listeners;
    size_t listener_count;

    struct list clients, fetches;
    struct spares spare_requests, spare_exchanges, spare_fetches;
    struct buffer spare_input;
    struct buffer scratch; /* for use within one function */
    struct timer hit_timer;

    struct task reconfigure, ping, drain, stop;
    struct timer drain_timer;
    _Atomic bool answered_ping;
    bool draining, drained;
};

/* Returns NULL and sets errno on failure. */
struct worker *worker_create(struct proxy *proxy, struct snapshot *snapshot);
/* Takes over the socket. */
void worker_listen(struct worker *worker, int socket);
void worker_run(struct worker *worker);
void worker_destroy(struct worker *worker);

void worker_note_hit(struct worker *worker, const struct object *object, bool loaded);
void worker_note_client_gone(struct worker *worker);

static inline const struct settings *worker_settings(const struct worker *worker)
{
    return worker->lease->snapshot->settings;
}

static inline struct lease *lease_hold(struct lease *lease)
{
    lease->users++;
    return lease;
}

void lease_release(struct lease *lease);

/* Zeroed if it is new, and as it was left if it is not. */
static inline void *spares_take(struct spares *spares, size_t size)
{
    return spares->count > 0 ? spares->items[--spares->count] : allocate(size);
}

static inline bool spares_keep(struct spares *spares, void *item)
{
    if (spares->count == SPARE_LIMIT)
        return false;
    spares->items[spares->count++] = item;
    return true;
}

/* Empties a buffer for its next use, and gives its memory back if it has grown past `limit`. */
static inline void buffer_recycle(struct buffer *buffer, size_t limit)
{
    if (buffer->capacity > limit)
        buffer_free(buffer);
    buffer_clear(buffer);
}
