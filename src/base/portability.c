#include "base/portability.h"

#ifndef __GLIBC__

#include "base/clock.h"

#include <sys/syscall.h>

#define CLOSE_RANGE_CALL 436 /* on every architecture but Alpha and MIPS */

static int64_t time_left(clockid_t clock, const struct timespec *until)
{
    return until->tv_sec * SECOND + until->tv_nsec / 1000 - clock_read(clock);
}

/* Waits go by the wall clock here. One ends late if that is set back meanwhile, but never early. */
static struct timespec by_wall_clock(clockid_t clock, const struct timespec *until)
{
    int64_t deadline = time_left(clock, until) + clock_wall();

    return (struct timespec){deadline / SECOND, deadline % SECOND * 1000};
}

int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *lock, clockid_t clock,
                           const struct timespec *until)
{
    struct timespec deadline = by_wall_clock(clock, until);
    int error = pthread_cond_timedwait(condition, lock, &deadline);

    return error == ETIMEDOUT && time_left(clock, until) > 0 ? 0 : error;
}

int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *until)
{
    for (;;) {
        struct timespec deadline = by_wall_clock(clock, until);
        int result = sem_timedwait(semaphore, &deadline);
        if (result == 0 || errno != ETIMEDOUT || time_left(clock, until) <= 0)
            return result;
    }
}

ssize_t preadv2(int descriptor, const struct iovec *parts, int count, off_t offset, int flags)
{
    return syscall(SYS_preadv2, descriptor, parts, count, (long)offset, (long)(offset >> 32),
                   flags);
}

void closefrom(int first)
{
    if (syscall(CLOSE_RANGE_CALL, first, ~0U, 0) == 0)
        return;
    for (long descriptor = first, limit = sysconf(_SC_OPEN_MAX); descriptor < limit; descriptor++)
        close((int)descriptor);
}

#endif
