#include "base/task.h"

void task_queue_init(struct task_queue *queue, void (*wake)(struct task_queue *queue))
{
    pthread_mutex_init(&queue->lock, NULL);
    list_init(&queue->tasks);
    queue->length = 0;
    queue->wake = wake;
}

void task_queue_destroy(struct task_queue *queue)
{
    pthread_mutex_destroy(&queue->lock);
}

bool task_queue_run(struct task_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    for (size_t budget = queue->length; budget > 0 && queue->length > 0; budget--) {
        struct task *task = CONTAINER_OF(list_pop(&queue->tasks), struct task, link);
        queue->length--;
        pthread_mutex_unlock(&queue->lock);
        task->run(task);
        pthread_mutex_lock(&queue->lock);
    }
    bool more = queue->length > 0;
    pthread_mutex_unlock(&queue->lock);
    return more;
}

void task_post(struct task *task)
{
    struct task_queue *queue = task->queue;

    pthread_mutex_lock(&queue->lock);
    if (!link_is_listed(&task->link)) {
        list_append(&queue->tasks, &task->link);
        if (queue->length++ == 0)
            queue->wake(queue);
    }
    pthread_mutex_unlock(&queue->lock);
}

void task_cancel(struct task *task)
{
    struct task_queue *queue = task->queue;

    pthread_mutex_lock(&queue->lock);
    if (link_is_listed(&task->link)) {
        link_remove(&task->link);
        queue->length--;
    }
    pthread_mutex_unlock(&queue->lock);
}
