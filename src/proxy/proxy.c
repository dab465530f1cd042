#include "proxy/proxy.h"

#include "base/hash.h"
#include "proxy/worker.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

static void *run_worker(void *worker)
{
    pthread_setname_np(pthread_self(), "larder-worker");
    worker_run(worker);
    return NULL;
}

static void free_proxy(struct proxy *proxy)
{
    for (size_t index = 0; index < proxy->worker_count; index++)
        worker_destroy(proxy->workers[index]);
    free(proxy->workers);
    quota_destroy(proxy->quota);
    sem_destroy(&proxy->reconfigured);
    pthread_mutex_destroy(&proxy->command_lock);
    free(proxy);
}

static struct proxy *create_proxy(const struct proxy_order *order)
{
    struct proxy *proxy = allocate(sizeof *proxy);

    proxy->cache = order->cache;
    proxy->reports = order->reports;
    proxy->serve_site = order->serve_site;
    proxy->site = order->site;
    proxy->quota = quota_create();
    proxy->offline = order->snapshot->settings->offline;
    proxy->workers = allocate(order->worker_count * sizeof *proxy->workers);
    proxy->workers_with_clients = order->worker_count;
    snprintf(proxy->pseudonym, sizeof proxy->pseudonym, "larder-%08x", (unsigned)random_secret());
    pthread_mutex_init(&proxy->command_lock, NULL);
    sem_init(&proxy->reconfigured, 0, 0);
    return proxy;
}

struct proxy *proxy_start(const struct proxy_order *order, struct failure *failure)
{
    struct proxy *proxy = create_proxy(order);

    while (proxy->worker_count < order->worker_count) {
        struct worker *worker = worker_create(proxy, order->snapshot);
        if (worker == NULL) {
            fail(failure, "cannot start %zu workers: %s", order->worker_count, strerror(errno));
            for (size_t index = 0; index < order->socket_count; index++)
                close(order->sockets[index]);
            free_proxy(proxy);
            return NULL;
        }
        proxy->workers[proxy->worker_count++] = worker;
    }
    for (size_t index = 0; index < order->socket_count; index++)
        worker_listen(proxy->workers[index % proxy->worker_count], order->sockets[index]);
    for (size_t index = 0; index < proxy->worker_count; index++) {
        struct worker *worker = proxy->workers[index];
        ENSURE(pthread_create(&worker->thread, NULL, run_worker, worker) == 0);
    }
    return proxy;
}

void proxy_reconfigure(struct proxy *proxy, struct snapshot *snapshot)
{
    pthread_mutex_lock(&proxy->command_lock);
    proxy->next_snapshot = snapshot;
    for (size_t index = 0; !proxy->draining && index < proxy->worker_count; index++) {
        task_post(&proxy->workers[index]->reconfigure);
        while (sem_wait(&proxy->reconfigured) != 0 && errno == EINTR)
            continue;
    }
    pthread_mutex_unlock(&proxy->command_lock);
}

void proxy_set_offline(struct proxy *proxy, bool offline)
{
    proxy->offline = offline;
}

bool proxy_is_offline(const struct proxy *proxy)
{
    return proxy->offline;
}

bool proxy_is_alive(struct proxy *proxy)
{
    bool alive = true;

    for (size_t index = 0; index < proxy->worker_count; index++) {
        alive &= atomic_exchange(&proxy->workers[index]->answered_ping, false);
        task_post(&proxy->workers[index]->ping);
    }
    return alive;
}

void proxy_drain(struct proxy *proxy, int64_t grace)
{
    pthread_mutex_lock(&proxy->command_lock);
    proxy->draining = true;
    proxy->grace = grace;
    for (size_t index = 0; index < proxy->worker_count; index++)
        task_post(&proxy->workers[index]->drain);
    pthread_mutex_unlock(&proxy->command_lock);
}

bool proxy_has_drained(const struct proxy *proxy)
{
    return proxy->workers_with_clients == 0;
}

void proxy_destroy(struct proxy *proxy)
{
    if (!proxy->draining)
        proxy_drain(proxy, 0);
    for (size_t index = 0; index < proxy->worker_count; index++)
        pthread_join(proxy->workers[index]->thread, NULL);
    free_proxy(proxy);
}
