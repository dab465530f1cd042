/* One thread's event loop: a libevent base, a task queue and timers. */
#pragma once

#include "base/task.h"

#include <event2/event.h>
#include <event2/event_struct.h>

struct loop;

/* Returns NULL and sets errno on failure. From here on the process ignores SIGPIPE. */
struct loop *loop_create(void);
void loop_destroy(struct loop *loop);

/* Runs until loop_stop(). Tasks that post tasks cannot keep sockets from being served. */
void loop_run(struct loop *loop);
/* From the loop's own thread. */
void loop_stop(struct loop *loop);

struct event_base *loop_base(struct loop *loop);
struct task_queue *loop_tasks(struct loop *loop);

/* Whoever runs out of descriptors asks, and whoever keeps idle ones on this loop closes them. */
void loop_set_reclaimer(struct loop *loop, void (*reclaim)(void *owner), void *owner);
void loop_reclaim_descriptors(struct loop *loop);

/* A timer that is cheap to push back: it touches libevent only when it has to fire sooner. */
struct timer {
    struct event event;
    int64_t deadline, armed_until; /* by clock_steady(); 0: none */
    void (*fire)(struct timer *timer);
};

void timer_init(struct timer *timer, struct loop *loop, void (*fire)(struct timer *timer));
void timer_start(struct timer *timer, int64_t duration);
/* Keeps it from firing. */
void timer_pause(struct timer *timer);
/* The same, and it may then be freed. */
void timer_destroy(struct timer *timer);

/*
 * The time limit on a state machine's present wait. When it passes, the machine is only woken. It
 * tries once more, which matters: a socket calls for more only when a third of its buffer is free.
 */
struct deadline {
    struct timer timer;
    struct task *wake;
    int reason; /* 0: nothing is being waited for */
    bool has_passed;
};

void deadline_init(struct deadline *deadline, struct loop *loop, struct task *wake);
void deadline_destroy(struct deadline *deadline);

/* Whether `limit` has gone by since the first of the calls in a row that gave this reason. */
bool deadline_has_passed(struct deadline *deadline, int reason, int64_t limit);

/* After progress: the next wait gets its whole limit. */
static inline void deadline_clear(struct deadline *deadline)
{
    deadline->reason = 0;
}
