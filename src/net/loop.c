#include "net/loop.h"

#include "base/clock.h"

#include <errno.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct loop {
    struct event_base *base;
    struct task_queue tasks;
    int doorbell; /* an eventfd, rung by other threads */
    struct event doorbell_event;
    bool stopping;
    void (*reclaim)(void *owner);
    void *reclaim_owner;
};

static _Thread_local struct loop *running_loop;

/* The loop's own thread looks at the queue before it next sleeps, so it needs no ring. */
static void wake(struct task_queue *queue)
{
    struct loop *loop = CONTAINER_OF(queue, struct loop, tasks);

    if (loop != running_loop)
        eventfd_write(loop->doorbell, 1);
}

/* Ending the wait was the point. Each ring is a new edge, so the count is never read. */
static void on_doorbell(int doorbell, short events, void *argument)
{
    (void)doorbell, (void)events, (void)argument;
}

static struct event_base *create_base(void)
{
    struct event_config *config = event_config_new();

    if (config == NULL)
        return NULL;
    event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV);
    event_config_require_features(config, EV_FEATURE_ET | EV_FEATURE_EARLY_CLOSE);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

static bool open_descriptors(struct loop *loop)
{
    loop->doorbell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (loop->doorbell < 0)
        return false;
    loop->base = create_base();
    if (loop->base == NULL)
        return false;
    event_assign(&loop->doorbell_event, loop->base, loop->doorbell, EV_READ | EV_ET | EV_PERSIST,
                 on_doorbell, NULL);
    return event_add(&loop->doorbell_event, NULL) == 0;
}

struct loop *loop_create(void)
{
    struct loop *loop = allocate(sizeof *loop);

    signal(SIGPIPE, SIG_IGN); /* sendfile() and splice() have no MSG_NOSIGNAL */
    task_queue_init(&loop->tasks, wake);
    if (!open_descriptors(loop)) {
        int cause = errno;
        loop_destroy(loop);
        errno = cause;
        return NULL;
    }
    return loop;
}

void loop_destroy(struct loop *loop)
{
    if (loop->base != NULL) {
        event_del(&loop->doorbell_event);
        event_base_free(loop->base);
    }
    if (loop->doorbell >= 0)
        close(loop->doorbell);
    task_queue_destroy(&loop->tasks);
    free(loop);
}

void loop_run(struct loop *loop)
{
    running_loop = loop;
    while (!loop->stopping) {
        bool tasks_wait = task_queue_run(&loop->tasks);
        if (!loop->stopping)
            ENSURE(event_base_loop(loop->base, EVLOOP_ONCE | (tasks_wait ? EVLOOP_NONBLOCK : 0)) ==
                   0);
    }
    loop->stopping = false;
    running_loop = NULL;
}

void loop_stop(struct loop *loop)
{
    loop->stopping = true;
}

struct event_base *loop_base(struct loop *loop)
{
    return loop->base;
}

struct task_queue *loop_tasks(struct loop *loop)
{
    return &loop->tasks;
}

void loop_set_reclaimer(struct loop *loop, void (*reclaim)(void *owner), void *owner)
{
    loop->reclaim = reclaim;
    loop->reclaim_owner = owner;
}

void loop_reclaim_descriptors(struct loop *loop)
{
    if (loop->reclaim != NULL)
        loop->reclaim(loop->reclaim_owner);
}

static void arm(struct timer *timer, int64_t now)
{
    int64_t delay = MAX(timer->deadline - now, 0);

    timer->armed_until = timer->deadline;
    event_add(&timer->event, &(struct timeval){delay / SECOND, delay % SECOND});
}

static void on_timer(int descriptor, short events, void *argument)
{
    struct timer *timer = argument;
    int64_t now = clock_steady();

    (void)descriptor, (void)events;
    timer->armed_until = 0;
    if (timer->deadline > now) {
        arm(timer, now);
    } else if (timer->deadline != 0) {
        timer->deadline = 0;
        timer->fire(timer);
    }
}

void timer_init(struct timer *timer, struct loop *loop, void (*fire)(struct timer *timer))
{
    event_assign(&timer->event, loop->base, -1, 0, on_timer, timer);
    timer->deadline = timer->armed_until = 0;
    timer->fire = fire;
}

void timer_start(struct timer *timer, int64_t duration)
{
    int64_t now = clock_steady();

    /* The upper bound keeps every sum with the deadline, libevent's too, from overflowing. */
    timer->deadline = now + MIN(MAX(duration, 0), 10000 * DAY);
    if (timer->armed_until == 0 || timer->deadline < timer->armed_until)
        arm(timer, now);
}

void timer_pause(struct timer *timer)
{
    timer->deadline = 0;
}

void timer_destroy(struct timer *timer)
{
    if (timer->armed_until != 0)
        event_del(&timer->event);
    timer->deadline = timer->armed_until = 0;
}

static void pass(struct timer *timer)
{
    struct deadline *deadline = CONTAINER_OF(timer, struct deadline, timer);

    deadline->has_passed = true;
    if (deadline->reason != 0)
        task_post(deadline->wake);
}

void deadline_init(struct deadline *deadline, struct loop *loop, struct task *wake)
{
    timer_init(&deadline->timer, loop, pass);
    deadline->wake = wake;
    deadline->reason = 0;
}

void deadline_destroy(struct deadline *deadline)
{
    timer_destroy(&deadline->timer);
}

bool deadline_has_passed(struct deadline *deadline, int reason, int64_t limit)
{
    ENSURE(reason != 0);
    if (deadline->reason != reason) {
        deadline->reason = reason;
        deadline->has_passed = false;
        timer_start(&deadline->timer, limit);
    }
    return deadline->has_passed;
}
