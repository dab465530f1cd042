#include "server/server.h"

#include "base/hash.h"
#include "server/worker.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

static void *run_worker(void *worker)
{
    pthread_setname_np(pthread_self(), "larder-worker");
    loop_run(((struct worker *)worker)->loop);
    return NULL;
}

static void free_server(struct server *server)
{
    for (size_t index = 0; index < server->worker_count; index++)
        worker_destroy(server->workers[index]);
    free(server->workers);
    quota_destroy(server->quota);
    rights_destroy(server->rights);
    sem_destroy(&server->obeyed);
    pthread_mutex_destroy(&server->command_lock);
    free(server);
}

static struct server *create_server(const struct server_order *order)
{
    struct server *server = allocate(sizeof *server);

    server->cache = order->cache;
    server->reports = order->reports;
    server->site = order->site;
    server->quota = quota_create();
    server->rights = rights_create();
    server->offline = order->offline;
    server->workers = allocate(order->worker_count * sizeof *server->workers);
    server->workers_with_clients = order->worker_count;
    server->holds = order->worker_count + 1;
    snprintf(server->pseudonym, sizeof server->pseudonym, "larder-%08x", (unsigned)random_secret());
    pthread_mutex_init(&server->command_lock, NULL);
    sem_init(&server->obeyed, 0, 0);
    return server;
}

struct server *server_start(const struct server_order *order, struct failure *failure)
{
    struct server *server = create_server(order);

    while (server->worker_count < order->worker_count) {
        struct worker *worker = worker_create(server, order->snapshot);
        if (worker == NULL) {
            fail(failure, "cannot start %zu workers: %s", order->worker_count, strerror(errno));
            for (size_t index = 0; index < order->socket_count; index++)
                close(order->sockets[index].descriptor);
            free_server(server);
            return NULL;
        }
        server->workers[server->worker_count++] = worker;
    }
    for (size_t index = 0; index < order->socket_count; index++)
        worker_listen(server->workers[index % server->worker_count], order->sockets[index]);
    for (size_t index = 0; index < server->worker_count; index++) {
        struct worker *worker = server->workers[index];
        ENSURE(pthread_create(&worker->thread, NULL, run_worker, worker) == 0);
    }
    return server;
}

/* Under the command lock. */
static void await_worker(struct server *server)
{
    while (sem_wait(&server->obeyed) != 0 && errno == EINTR)
        continue;
}

void server_reconfigure(struct server *server, struct snapshot *snapshot)
{
    pthread_mutex_lock(&server->command_lock);
    server->next_snapshot = snapshot;
    for (size_t index = 0; index < server->worker_count; index++) {
        task_post(&server->workers[index]->reconfigure);
        await_worker(server);
    }
    pthread_mutex_unlock(&server->command_lock);
}

void server_set_offline(struct server *server, bool offline)
{
    server->offline = offline;
}

bool server_is_offline(const struct server *server)
{
    return server->offline;
}

bool server_is_alive(struct server *server)
{
    bool alive = true;

    for (size_t index = 0; index < server->worker_count; index++) {
        alive &= atomic_exchange(&server->workers[index]->answered_ping, false);
        task_post(&server->workers[index]->ping);
    }
    return alive;
}

static void drain(struct server *server, int64_t grace, bool has_successor)
{
    pthread_mutex_lock(&server->command_lock);
    server->draining = true;
    server->grace = grace;
    server->has_successor = has_successor;
    for (size_t index = 0; index < server->worker_count; index++) {
        task_post(&server->workers[index]->drain);
        if (has_successor)
            await_worker(server);
    }
    pthread_mutex_unlock(&server->command_lock);
}

void server_drain(struct server *server, int64_t grace)
{
    drain(server, grace, false);
}

void server_retire(struct server *server, int64_t grace)
{
    drain(server, grace, true);
}

bool server_has_drained(const struct server *server)
{
    return server->workers_with_clients == 0;
}

void server_destroy(struct server *server)
{
    if (!server->draining)
        server_drain(server, 0);
    workers_release_hold(server);
    for (size_t index = 0; index < server->worker_count; index++)
        pthread_join(server->workers[index]->thread, NULL);
    free_server(server);
}
