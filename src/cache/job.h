/*
 * Work that another thread does for an event loop, which may lose interest meanwhile. It sits
 * inside its owner. Whichever of the two lets go last discards that.
 */
#pragma once

#include "base/task.h"

struct job {
    pthread_mutex_t lock;
    struct task *wake; /* NULL: abandoned */
    _Atomic bool done; /* the owner's results may be read */
    void (*discard)(struct job *job);
};

#define JOB(wake, discard)                                                                         \
    {                                                                                              \
        PTHREAD_MUTEX_INITIALIZER, wake, false, discard                                            \
    }

/* From the thread that did the work. */
static inline void job_finish(struct job *job)
{
    pthread_mutex_lock(&job->lock);
    bool is_abandoned = job->wake == NULL;
    job->done = true;
    if (!is_abandoned)
        task_post(job->wake);
    pthread_mutex_unlock(&job->lock);
    if (is_abandoned)
        job->discard(job);
}

/* From the event loop, whether it is done or not. */
static inline void job_release(struct job *job)
{
    pthread_mutex_lock(&job->lock);
    bool done = job->done;
    job->wake = NULL;
    pthread_mutex_unlock(&job->lock);
    if (done)
        job->discard(job);
}
