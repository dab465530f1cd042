#include "daemon/watchdog.h"

#include "base/clock.h"
#include "daemon/systemd.h"

#include <pthread.h>
#include <semaphore.h>

struct watchdog {
    struct admin *admin;
    int64_t interval;
    sem_t stop;
    pthread_t thread;
};

static bool rests_until_stopped(struct watchdog *watchdog)
{
    struct timespec due;

    clock_gettime(CLOCK_MONOTONIC, &due);

    int64_t nanoseconds = due.tv_nsec + watchdog->interval * (1000000000 / SECOND);
    due = (struct timespec){due.tv_sec + nanoseconds / 1000000000, nanoseconds % 1000000000};
    return sem_clockwait(&watchdog->stop, CLOCK_MONOTONIC, &due) == 0;
}

static void *keep_watch(void *argument)
{
    struct watchdog *watchdog = argument;

    while (!rests_until_stopped(watchdog))
        /* Workers end one by one during a drain, which has a limit of its own. */
        if (watchdog->admin->is_stopping || server_is_alive(watchdog->admin->server))
            systemd_notify("WATCHDOG=1");
    return NULL;
}

struct watchdog *watchdog_start(struct admin *admin)
{
    int64_t limit = systemd_watchdog_limit();

    if (limit <= 0)
        return NULL;

    struct watchdog *watchdog = allocate(sizeof *watchdog);
    watchdog->admin = admin;
    watchdog->interval = MIN(limit / 4 + 1, SECOND);
    sem_init(&watchdog->stop, 0, 0);
    ENSURE(pthread_create(&watchdog->thread, NULL, keep_watch, watchdog) == 0);
    return watchdog;
}

void watchdog_stop(struct watchdog *watchdog)
{
    if (watchdog == NULL)
        return;
    sem_post(&watchdog->stop);
    pthread_join(watchdog->thread, NULL);
    sem_destroy(&watchdog->stop);
    free(watchdog);
}
