/* What Larder uses of glibc and musl lacks, under glibc's names. `.ci/musl` finds what is missing.
 */
#pragma once

#include <stdlib.h> /* which tells whether it is glibc's */

#ifndef __GLIBC__

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

/* Macros stand in for the functions, so that it does no harm if a later musl declares them. */
#define pthread_cond_clockwait portable_cond_clockwait
#define sem_clockwait portable_sem_clockwait
#define preadv2 portable_preadv2
#define closefrom portable_closefrom

int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *lock, clockid_t clock,
                           const struct timespec *until);
int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *until);
ssize_t preadv2(int descriptor, const struct iovec *parts, int count, off_t offset, int flags);
void closefrom(int first);

/* musl's mutexes always spin for a moment, and its read-write locks have one kind. */
#define PTHREAD_MUTEX_ADAPTIVE_NP PTHREAD_MUTEX_NORMAL
#define pthread_rwlockattr_setkind_np(attributes, kind) ((void)(attributes))

#ifndef RWF_NOWAIT
#define RWF_NOWAIT 8
#endif

#ifndef W_EXITCODE
#define W_EXITCODE(status, signal) ((status) << 8 | (signal))
#endif

#ifndef TEMP_FAILURE_RETRY
#define TEMP_FAILURE_RETRY(call)                                                                   \
    __extension__({                                                                                \
        long outcome_;                                                                             \
        do                                                                                         \
            outcome_ = (long)(call);                                                               \
        while (outcome_ == -1 && errno == EINTR);                                                  \
        outcome_;                                                                                  \
    })
#endif

#endif
