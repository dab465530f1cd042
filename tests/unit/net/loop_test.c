#include "net/listener.h"
#include "unit/net/rig.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

static void post_again(struct task *task)
{
    task_post(task);
}

static void stop_loop(struct task *task)
{
    (void)task;
    loop_stop(rig_loop());
}

TEST(a_task_that_posts_itself_does_not_starve_sockets)
{
    int far;
    int calls = 0;
    struct connection *connection = rig_connection(&far);
    struct task task;

    task_init(&task, loop_tasks(rig_loop()), post_again);
    task_post(&task);
    connection_set_handler(connection, rig_count_call, &calls);
    connection_watch(connection);
    close(far);
    WAIT_FOR(calls > 0 && connection_peer_ended(connection));
    task_cancel(&task);
    connection_close(connection);
}

static pthread_t poster;

static void *post_from_thread(void *task)
{
    task_post(task);
    return NULL;
}

static void start_poster(int descriptor, short events, void *task)
{
    (void)descriptor, (void)events;
    pthread_create(&poster, NULL, post_from_thread, task);
}

TEST(another_thread_wakes_a_sleeping_loop_every_time)
{
    struct task task;
    int rounds = 0;

    task_init(&task, loop_tasks(rig_loop()), stop_loop);
    for (; rounds < 50; rounds++) {
        event_base_once(loop_base(rig_loop()), -1, EV_TIMEOUT, start_poster, &task, NULL);
        loop_run(rig_loop());
        pthread_join(poster, NULL);
        ck_assert(!link_is_listed(&task.link));
    }
}

struct probe {
    struct timer timer;
    int64_t fired_at;
};

static void note_time(struct timer *timer)
{
    CONTAINER_OF(timer, struct probe, timer)->fired_at = clock_steady();
}

TEST(timers_follow_their_latest_setting)
{
    struct probe later = {0};
    struct probe sooner = {0};
    struct probe paused = {0};
    int64_t start = clock_steady();

    timer_init(&later.timer, rig_loop(), note_time);
    timer_init(&sooner.timer, rig_loop(), note_time);
    timer_init(&paused.timer, rig_loop(), note_time);
    timer_start(&later.timer, MILLISECOND);
    timer_start(&later.timer, 40 * MILLISECOND);
    timer_start(&sooner.timer, INT64_MAX);
    timer_start(&sooner.timer, MILLISECOND);
    timer_start(&paused.timer, MILLISECOND);
    timer_pause(&paused.timer);
    WAIT_FOR(later.fired_at != 0 && sooner.fired_at != 0);
    ck_assert_int_ge(later.fired_at - start, 40 * MILLISECOND);
    ck_assert_int_eq(paused.fired_at, 0);
}

TEST(a_second_daemon_cannot_share_the_port)
{
    struct endpoint endpoint = rig_endpoint("127.0.0.1", 0);
    struct failure failure;
    int sockets[2];

    ck_assert(listen_on(&endpoint, sockets, 2, &failure));
    ck_assert_int_ne(endpoint.port, 0);
    ck_assert(!listen_on(&endpoint, sockets, 2, &failure));
    assert_contains(failure.message, "Address already in use");
}

#define CROWD 40

struct arrivals {
    int sockets[CROWD];
    int count;
};

static void note_arrival(void *owner, int socket, const struct endpoint *peer)
{
    struct arrivals *arrivals = owner;
    int no_delay = 0;

    getsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &no_delay, &(socklen_t){sizeof no_delay});
    ck_assert(no_delay && (fcntl(socket, F_GETFL) & O_NONBLOCK));
    ck_assert(address_is_loopback(&peer->address));
    arrivals->sockets[arrivals->count++] = socket;
}

TEST(a_crowd_waits_in_the_backlog_and_leaves_descriptors_in_reserve)
{
    struct endpoint endpoint = rig_endpoint("127.0.0.1", 0);
    struct arrivals arrivals = {0};
    struct failure failure;
    int socket;
    int reclaims = 0;

    ck_assert(listen_on(&endpoint, &socket, 1, &failure));
    for (int count = 0; count < CROWD; count++)
        rig_send(rig_connect(&endpoint), "GET");
    loop_set_reclaimer(rig_loop(), rig_count_call, &reclaims);
    rig_limit_descriptors(CROWD);

    struct listener *listener = listener_start(rig_loop(), socket, note_arrival, &arrivals);
    WAIT_FOR(counter_read(COUNTER_ACCEPT_PAUSES) >= 2);
    ck_assert(arrivals.count > 0 && arrivals.count < CROWD - 10 && reclaims > 0);

    for (int closed = 0; closed < CROWD; closed++) {
        if (closed == arrivals.count) /* there is room for more only now */
            WAIT_FOR(arrivals.count > closed);
        close(arrivals.sockets[closed]);
    }
    listener_stop(listener);
    rig_unlimit_descriptors();
}
