#include "server/tunnel.h"

#include "base/buffer.h"
#include "base/clock.h"

#define COPY_SIZE (64 * KIB)
#define BYTES_PER_TURN MIB
#define READS_PER_TURN 16
#define LINGER_LIMIT (10 * SECOND)
#define LINGER_INTERVAL (20 * MILLISECOND)

/* One direction. It reads only when it holds nothing, so a slow sink slows the source. */
struct flow {
    struct connection *source, *sink;
    struct buffer copied;
    struct pipe pipe; /* held while `piped` is above 0 */
    size_t piped;
    int64_t delivered;
    bool source_ended, done;
};

struct tunnel {
    struct flow to_client, to_origin;
    struct pipe_pool *pipes;
    struct meter meter; /* on what goes to the client */
    struct task next_turn;
    struct timer timer;
    int64_t idle_limit;
    int64_t linger_until; /* 0: not lingering */
    bool broken;          /* a side has failed, so the other is to be reset */
    void (*ended)(void *owner, bool clean);
    void *owner;
};

static bool holds_bytes(const struct flow *flow)
{
    return flow->piped > 0 || buffer_length(&flow->copied) > 0;
}

/* What the failed sink sent before is still carried the other way. */
static void lose_sink(struct tunnel *tunnel, struct flow *flow)
{
    flow->done = tunnel->broken = true;
}

static void lose_both(struct tunnel *tunnel)
{
    tunnel->to_client.done = tunnel->to_origin.done = tunnel->broken = true;
}

static ssize_t write_held(struct tunnel *tunnel, struct flow *flow)
{
    if (flow->piped == 0) {
        ssize_t count = connection_write_slice(flow->sink, buffer_slice(&flow->copied));
        buffer_consume(&flow->copied, (size_t)MAX(count, 0));
        if (buffer_length(&flow->copied) == 0)
            buffer_free(&flow->copied);
        return count;
    }
    ssize_t count = connection_write_from_pipe(flow->sink, flow->pipe.read_end, flow->piped);
    flow->piped -= (size_t)MAX(count, 0);
    if (flow->piped == 0)
        pipe_give_back(tunnel->pipes, flow->pipe, true);
    return count;
}

/* Returns whether all that the flow held has gone. */
static bool flush(struct tunnel *tunnel, struct flow *flow)
{
    while (holds_bytes(flow)) {
        ssize_t count = write_held(tunnel, flow);
        if (count == IO_FAILED)
            lose_sink(tunnel, flow);
        if (count < 0)
            return false;
        flow->delivered += count;
    }
    return true;
}

static ssize_t read_source(struct tunnel *tunnel, struct flow *flow, size_t limit)
{
    if (!connection_is_secure(flow->source) && !connection_is_secure(flow->sink) &&
        pipe_borrow(tunnel->pipes, &flow->pipe)) {
        ssize_t count = connection_read_to_pipe(flow->source, flow->pipe.write_end, limit);
        flow->piped = (size_t)MAX(count, 0);
        if (count <= 0)
            pipe_give_back(tunnel->pipes, flow->pipe, true);
        /* splice() also comes back empty at a byte of urgent data, which only a read gets past. */
        if (count > 0 || count == IO_FAILED)
            return count;
    }
    char bytes[COPY_SIZE];
    ssize_t count = connection_read(flow->source, bytes, MIN(sizeof bytes, limit));
    buffer_append(&flow->copied, (struct slice){bytes, (size_t)MAX(count, 0)});
    return count;
}

static ssize_t read_within_rate(struct tunnel *tunnel, struct flow *flow)
{
    if (flow != &tunnel->to_client || !meter_may_limit(&tunnel->meter))
        return read_source(tunnel, flow, PIPE_CAPACITY);

    size_t limit = meter_allow(&tunnel->meter, COPY_SIZE, true);
    if (limit == 0)
        return IO_AGAIN;

    ssize_t count =
        read_source(tunnel, flow, meter_is_limiting(&tunnel->meter) ? limit : PIPE_CAPACITY);
    meter_spend(&tunnel->meter, (size_t)MAX(count, 0));
    meter_rest(&tunnel->meter);
    return count;
}

static void pass_on_end(struct tunnel *tunnel, struct flow *flow)
{
    int result = connection_finish(flow->sink);

    if (result == IO_FAILED)
        lose_sink(tunnel, flow);
    else if (result == 0)
        flow->done = true;
}

/* Returns whether it stopped only to give others their turn. */
static bool pump(struct tunnel *tunnel, struct flow *flow)
{
    int64_t enough = flow->delivered + BYTES_PER_TURN;

    for (int reads = 0; !flow->done && flush(tunnel, flow); reads++) {
        if (flow->source_ended) {
            pass_on_end(tunnel, flow);
            break;
        }
        if (!connection_may_read(flow->source))
            break;
        if (reads == READS_PER_TURN || flow->delivered >= enough)
            return true;
        ssize_t count = read_within_rate(tunnel, flow);
        if (count == IO_FAILED)
            lose_both(tunnel);
        if (count < 0)
            break;
        flow->source_ended = count == 0;
    }
    return false;
}

/* After its FIN nobody reads from a side, so its reset has to be watched for. */
static void watch_ended_source(struct tunnel *tunnel, struct flow *flow)
{
    if (!flow->done || !flow->source_ended)
        return;
    connection_watch(flow->source);
    if (connection_peer_reset(flow->source))
        lose_both(tunnel);
}

/* A reset discards what the kernel has not delivered, and nothing announces that it has. */
static bool must_linger(struct tunnel *tunnel)
{
    if (tunnel->linger_until == 0)
        tunnel->linger_until = clock_steady() + MIN(LINGER_LIMIT, tunnel->idle_limit);
    connection_watch(tunnel->to_client.sink);
    connection_watch(tunnel->to_origin.sink);
    return clock_steady() < tunnel->linger_until &&
           (connection_is_sending(tunnel->to_client.sink) ||
            connection_is_sending(tunnel->to_origin.sink));
}

static void end(struct tunnel *tunnel, bool clean)
{
    meter_stop(&tunnel->meter);
    timer_pause(&tunnel->timer);
    task_cancel(&tunnel->next_turn);
    connection_set_handler(tunnel->to_client.sink, NULL, NULL);
    connection_set_handler(tunnel->to_origin.sink, NULL, NULL);
    tunnel->ended(tunnel->owner, clean);
}

static void take_turn(void *owner)
{
    struct tunnel *tunnel = owner;
    struct flow *down = &tunnel->to_client;
    struct flow *up = &tunnel->to_origin;
    int64_t delivered_before = down->delivered + up->delivered;
    bool more_down = pump(tunnel, down);
    bool more_up = pump(tunnel, up);

    /* It must not keep a place in line that it has no use for. */
    if (down->done || (meter_is_limiting(&tunnel->meter) && !connection_may_read(down->source)))
        meter_rest(&tunnel->meter);
    if (!down->done || !up->done) {
        watch_ended_source(tunnel, down);
        watch_ended_source(tunnel, up);
    }
    if (!down->done || !up->done) {
        if (down->delivered + up->delivered > delivered_before)
            timer_start(&tunnel->timer, tunnel->idle_limit);
        if (more_down || more_up)
            task_post(&tunnel->next_turn);
    } else if (tunnel->broken && must_linger(tunnel)) {
        timer_start(&tunnel->timer, LINGER_INTERVAL);
    } else {
        end(tunnel, !tunnel->broken);
    }
}

static void on_next_turn(struct task *task)
{
    take_turn(CONTAINER_OF(task, struct tunnel, next_turn));
}

static void on_timer(struct timer *timer)
{
    struct tunnel *tunnel = CONTAINER_OF(timer, struct tunnel, timer);

    if (tunnel->linger_until != 0)
        take_turn(tunnel);
    else
        end(tunnel, false);
}

struct tunnel *tunnel_start(const struct tunnel_order *order)
{
    struct tunnel *tunnel = allocate(sizeof *tunnel);

    *tunnel = (struct tunnel){
        .to_client = {.source = order->origin, .sink = order->client},
        .to_origin = {.source = order->client, .sink = order->origin},
        .pipes = order->pipes,
        .idle_limit = order->idle_limit,
        .ended = order->ended,
        .owner = order->owner,
    };
    buffer_append(&tunnel->to_client.copied, order->to_client);
    buffer_append(&tunnel->to_origin.copied, order->to_origin);
    connection_set_handler(order->client, take_turn, tunnel);
    connection_set_handler(order->origin, take_turn, tunnel);
    timer_init(&tunnel->timer, order->loop, on_timer);
    timer_start(&tunnel->timer, tunnel->idle_limit);
    task_init(&tunnel->next_turn, loop_tasks(order->loop), on_next_turn);
    meter_start(&tunnel->meter, order->loop, order->current_lease, order->requester,
                &tunnel->next_turn);
    task_post(&tunnel->next_turn);
    return tunnel;
}

int64_t tunnel_bytes_to_client(const struct tunnel *tunnel)
{
    return tunnel->to_client.delivered;
}

static void destroy_flow(struct tunnel *tunnel, struct flow *flow)
{
    if (tunnel->broken || holds_bytes(flow))
        connection_set_abortive(flow->sink, true);
    if (flow->piped > 0)
        pipe_give_back(tunnel->pipes, flow->pipe, false);
    buffer_free(&flow->copied);
    connection_set_handler(flow->sink, NULL, NULL);
}

void tunnel_destroy(struct tunnel *tunnel)
{
    destroy_flow(tunnel, &tunnel->to_client);
    destroy_flow(tunnel, &tunnel->to_origin);
    meter_stop(&tunnel->meter);
    task_cancel(&tunnel->next_turn);
    timer_destroy(&tunnel->timer);
    free(tunnel);
}
