/* Locks and waits as the daemon wants them. */
#pragma once

#include "base/clock.h"
#include "base/common.h"

#include <pthread.h>
#include <stdbool.h>

/* For a lock that is held so briefly that spinning for a moment is cheaper than sleeping. */
static inline void lock_init_brief(pthread_mutex_t *lock)
{
    pthread_mutexattr_t attributes;

    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ADAPTIVE_NP);
    pthread_mutex_init(lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
}

/* Waits until a time by clock_steady(). Returns false once that has passed. */
static inline bool condition_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock,
                                        int64_t deadline)
{
    struct timespec until = {deadline / SECOND, deadline % SECOND * 1000};

    return pthread_cond_clockwait(condition, lock, CLOCK_MONOTONIC, &until) == 0;
}
