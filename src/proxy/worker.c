#include "proxy/worker.h"

#include "proxy/client.h"
#include "proxy/exchange.h"
#include "proxy/fetch.h"

/* The longest that the policies go without hearing of a hit. */
#define HIT_DELAY (50 * MILLISECOND)

static struct lease *lease_create(struct snapshot *snapshot)
{
    struct lease *lease = allocate(sizeof *lease);

    *lease = (struct lease){snapshot_hold(snapshot), .users = 1};
    return lease;
}

void lease_release(struct lease *lease)
{
    if (--lease->users == 0) {
        snapshot_release(lease->snapshot);
        free(lease);
    }
}

static void flush_hits(struct timer *timer)
{
    cache_flush_hits(CONTAINER_OF(timer, struct worker, hit_timer)->cache);
}

void worker_note_hit(struct worker *worker, const struct object *object, bool loaded)
{
    if (cache_note_hit(worker->cache, object, loaded))
        timer_start(&worker->hit_timer, HIT_DELAY);
}

static void reconfigure(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, reconfigure);
    struct lease *old = worker->lease;

    worker->lease = lease_create(worker->proxy->next_snapshot);
    dialer_reconfigure(worker->dialer, worker_settings(worker));
    lease_release(old);
    cache_flush_hits(worker->cache);
    sem_post(&worker->proxy->reconfigured);
}

static void answer_ping(struct task *task)
{
    CONTAINER_OF(task, struct worker, ping)->answered_ping = true;
}

static void stop_listening(struct worker *worker)
{
    while (worker->listener_count > 0)
        listener_stop(worker->listeners[--worker->listener_count]);
}

/* A fetch may be feeding clients of other workers, so no worker stops until all have none. */
void worker_note_client_gone(struct worker *worker)
{
    struct proxy *proxy = worker->proxy;

    if (!worker->draining || worker->drained || !list_is_empty(&worker->clients))
        return;
    worker->drained = true;
    if (--proxy->workers_with_clients == 0)
        for (size_t index = 0; index < proxy->worker_count; index++)
            task_post(&proxy->workers[index]->stop);
}

static void cut_off_clients(struct timer *timer)
{
    struct worker *worker = CONTAINER_OF(timer, struct worker, drain_timer);

    LIST_EACH_SAFE (link, &worker->clients)
        client_close(CONTAINER_OF(link, struct client, link));
}

static void drain(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, drain);

    worker->draining = true;
    stop_listening(worker);
    timer_start(&worker->drain_timer, MAX(worker->proxy->grace, 1));
    LIST_EACH (link, &worker->clients)
        task_post(&CONTAINER_OF(link, struct client, link)->task);
    worker_note_client_gone(worker);
}

static void stop(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, stop);

    fetch_end_all(worker);
    loop_stop(worker->loop);
}

struct worker *worker_create(struct proxy *proxy, struct snapshot *snapshot)
{
    struct loop *loop = loop_create();
    if (loop == NULL)
        return NULL;

    struct worker *worker = allocate(sizeof *worker);
    worker->proxy = proxy;
    worker->loop = loop;
    worker->lease = lease_create(snapshot);
    worker->cache = cache_handle_create(proxy->cache);
    worker->dialer = dialer_create(loop, snapshot->settings);
    worker->pipes = pipe_pool_create();
    worker->reporter = reporter_create(proxy->reports);
    worker->answered_ping = true;
    list_init(&worker->clients);
    list_init(&worker->fetches);
    timer_init(&worker->hit_timer, loop, flush_hits);
    timer_init(&worker->drain_timer, loop, cut_off_clients);
    task_init(&worker->reconfigure, loop_tasks(loop), reconfigure);
    task_init(&worker->ping, loop_tasks(loop), answer_ping);
    task_init(&worker->drain, loop_tasks(loop), drain);
    task_init(&worker->stop, loop_tasks(loop), stop);
    return worker;
}

void worker_listen(struct worker *worker, int socket)
{
    worker->listeners =
        reallocate(worker->listeners, worker->listener_count + 1, sizeof *worker->listeners);
    worker->listeners[worker->listener_count++] =
        listener_start(worker->loop, socket, client_accept, worker);
}

void worker_run(struct worker *worker)
{
    loop_run(worker->loop);
}

static void free_spares(struct spares *spares, void (*destroy)(void *item))
{
    while (spares->count > 0)
        destroy(spares->items[--spares->count]);
}

void worker_destroy(struct worker *worker)
{
    stop_listening(worker);
    free(worker->listeners);
    free_spares(&worker->spare_requests, request_free);
    free_spares(&worker->spare_exchanges, exchange_free);
    free_spares(&worker->spare_fetches, fetch_free);
    buffer_free(&worker->spare_input);
    buffer_free(&worker->scratch);
    timer_destroy(&worker->hit_timer);
    timer_destroy(&worker->drain_timer);
    reporter_destroy(worker->reporter);
    pipe_pool_destroy(worker->pipes);
    dialer_destroy(worker->dialer);
    cache_handle_destroy(worker->cache);
    lease_release(worker->lease);
    loop_destroy(worker->loop);
    free(worker);
}
