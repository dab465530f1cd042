/* How any thread asks another to do something. It is the only way into an event loop. */
#pragma once

#include "base/list.h"

#include <pthread.h>

struct task_queue {
    pthread_mutex_t lock;
    struct list tasks;
    size_t length;
    /* Called, with the lock held and on the posting thread, when the queue stops being empty. */
    void (*wake)(struct task_queue *queue);
};

/* A task sits inside its owner, so posting never allocates and the queue needs no other limit. */
struct task {
    struct link link;
    struct task_queue *queue;
    void (*run)(struct task *task);
};

void task_queue_init(struct task_queue *queue, void (*wake)(struct task_queue *queue));
void task_queue_destroy(struct task_queue *queue);

/* Runs as many tasks as were waiting at the call. Returns whether more wait by now. */
bool task_queue_run(struct task_queue *queue);

static inline void task_init(struct task *task, struct task_queue *queue,
                             void (*run)(struct task *task))
{
    *task = (struct task){.queue = queue, .run = run};
}

/* From any thread. A task that is already waiting runs once. */
void task_post(struct task *task);

/* From the queue's own thread, once nobody else can post the task. It may then be freed. */
void task_cancel(struct task *task);
