/* Work that may hang, done on a thread that nobody ever waits for, not even at a stop. */
#pragma once

#include "base/task.h"

#define JOB_THREAD_LIMIT 256 /* of each pool */

/* A thread lives only while there is work. The jobs' owners limit how many can be waiting. */
struct job_pool {
    pthread_mutex_t lock;
    struct list waiting;
    size_t threads;
};

/* The value of a static pool called `name`. */
#define JOB_POOL(name)                                                                             \
    {                                                                                              \
        PTHREAD_MUTEX_INITIALIZER, {{&(name).waiting.ends, &(name).waiting.ends}}, 0               \
    }

/* It sits inside an allocation that holds all that `work` touches, for it may outlive its owner. */
struct job {
    struct job_pool *pool;
    void (*work)(struct job *job);
    void (*dispose)(struct job *job); /* frees the allocation, on any thread */
    struct task done;                 /* the owner initialises it */
    struct link link;
    bool running, ended;
};

/* Returns false if there is no thread to be had. */
bool job_start(struct job *job);
/* Disposes of it, now or when `work` returns. `done` does not run after this. */
void job_end(struct job *job);
