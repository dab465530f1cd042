#include "server/worker.h"

#include "fetch/fetch.h"

/* Rules on the time of day end tunnels too. */
static void watch_the_time(struct worker *worker)
{
    if (acl_judges_times(&worker->transactions.fetch.lease->snapshot->acl))
        timer_start(&worker->minute_timer, MINUTE - clock_wall() % MINUTE);
}

static void begin_minute(struct timer *timer)
{
    struct worker *worker = CONTAINER_OF(timer, struct worker, minute_timer);

    clients_review(&worker->clients);
    watch_the_time(worker);
}

static void reconfigure(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, reconfigure);
    struct fetch_context *context = &worker->transactions.fetch;
    struct lease *old = context->lease;

    context->lease = lease_create(worker->server->next_snapshot);
    dialer_reconfigure(context->dialer, context->lease->snapshot->settings);
    lease_release(old);
    cache_flush_hits(context->cache_handle);
    clients_review(&worker->clients);
    watch_the_time(worker);
    sem_post(&worker->server->obeyed);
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

void workers_release_hold(struct server *server)
{
    if (--server->holds == 0)
        for (size_t index = 0; index < server->worker_count; index++)
            task_post(&server->workers[index]->stop);
}

static void note_no_clients(struct clients *clients)
{
    struct worker *worker = CONTAINER_OF(clients, struct worker, clients);
    struct server *server = worker->server;

    if (!clients->draining || worker->drained)
        return;
    worker->drained = true;
    server->workers_with_clients--;
    workers_release_hold(server);
}

static void cut_off_clients(struct timer *timer)
{
    clients_close_all(&CONTAINER_OF(timer, struct worker, drain_timer)->clients);
}

static void drain(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, drain);

    worker->clients.awaits_last_requests = worker->server->has_successor;
    for (size_t index = 0; worker->clients.awaits_last_requests && index < worker->listener_count;
         index++)
        listener_take_backlog(worker->listeners[index]);
    worker->clients.draining = true;
    stop_listening(worker);
    timer_start(&worker->drain_timer, MAX(worker->server->grace, 1));
    clients_review(&worker->clients);
    if (list_is_empty(&worker->clients.list))
        note_no_clients(&worker->clients);
    if (worker->clients.awaits_last_requests)
        sem_post(&worker->server->obeyed);
}

static void stop(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, stop);

    fetch_end_all(&worker->transactions.fetch);
    loop_stop(worker->loop);
}

static void set_up_transactions(struct worker *worker, struct snapshot *snapshot)
{
    struct server *server = worker->server;

    worker->transactions = (struct transaction_context){
        .fetch = {.loop = worker->loop,
                  .cache = server->cache,
                  .cache_handle = cache_handle_create(server->cache),
                  .dialer = dialer_create(worker->loop, snapshot->settings),
                  .lease = lease_create(snapshot),
                  .pseudonym = slice_from(server->pseudonym),
                  .offline = &server->offline,
                  .backoff = &server->backoff,
                  .rights = server->rights},
        .reporter = reporter_create(server->reports),
        .site = server->site,
    };
    transaction_context_init(&worker->transactions);
}

static void tear_down_transactions(struct transaction_context *context)
{
    transaction_context_destroy(context);
    reporter_destroy(context->reporter);
    dialer_destroy(context->fetch.dialer);
    cache_handle_destroy(context->fetch.cache_handle);
    lease_release(context->fetch.lease);
}

struct worker *worker_create(struct server *server, struct snapshot *snapshot)
{
    struct loop *loop = loop_create();
    if (loop == NULL)
        return NULL;

    struct worker *worker = allocate(sizeof *worker);
    worker->server = server;
    worker->loop = loop;
    worker->answered_ping = true;
    set_up_transactions(worker, snapshot);
    worker->clients = (struct clients){.transactions = &worker->transactions,
                                       .quota = server->quota,
                                       .pipes = pipe_pool_create(),
                                       .emptied = note_no_clients};
    list_init(&worker->clients.list);
    timer_init(&worker->drain_timer, loop, cut_off_clients);
    timer_init(&worker->minute_timer, loop, begin_minute);
    watch_the_time(worker);
    task_init(&worker->reconfigure, loop_tasks(loop), reconfigure);
    task_init(&worker->ping, loop_tasks(loop), answer_ping);
    task_init(&worker->drain, loop_tasks(loop), drain);
    task_init(&worker->stop, loop_tasks(loop), stop);
    return worker;
}

void worker_listen(struct worker *worker, struct listening_socket socket)
{
    struct endpoint endpoint = socket_local_endpoint(socket.descriptor);
    struct door *door = &worker->doors[socket.kind];

    *door = (struct door){&worker->clients, socket.kind};
    dialer_add_listener(worker->transactions.fetch.dialer, &endpoint,
                        socket.kind != LISTENER_PROXY);
    worker->listeners =
        reallocate(worker->listeners, worker->listener_count + 1, sizeof *worker->listeners);
    worker->listeners[worker->listener_count++] =
        listener_start(worker->loop, socket.descriptor, client_accept, door);
}

void worker_destroy(struct worker *worker)
{
    stop_listening(worker);
    free(worker->listeners);
    timer_destroy(&worker->drain_timer);
    timer_destroy(&worker->minute_timer);
    clients_destroy_spares(&worker->clients);
    pipe_pool_destroy(worker->clients.pipes);
    tear_down_transactions(&worker->transactions);
    loop_destroy(worker->loop);
    free(worker);
}
