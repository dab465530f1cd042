#include "net/job.h"

#include <signal.h>

#define STACK_SIZE MIB

/* Called with the lock held, which it gives up meanwhile. */
static void run_job(struct job_pool *pool, struct job *job)
{
    job->running = true;
    pthread_mutex_unlock(&pool->lock);
    job->work(job);
    pthread_mutex_lock(&pool->lock);
    job->running = false;
    if (!job->ended) {
        task_post(&job->done);
        return;
    }
    pthread_mutex_unlock(&pool->lock);
    job->dispose(job);
    pthread_mutex_lock(&pool->lock);
}

static void *run_jobs(void *argument)
{
    struct job_pool *pool = argument;

    pthread_mutex_lock(&pool->lock);
    for (struct link *link; (link = list_pop(&pool->waiting)) != NULL;)
        run_job(pool, CONTAINER_OF(link, struct job, link));
    pool->threads--;
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

static bool start_thread(struct job_pool *pool)
{
    pthread_attr_t attributes;
    pthread_t thread;
    sigset_t all;
    sigset_t saved;

    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &saved);
    int error = pthread_create(&thread, &attributes, run_jobs, pool);
    pthread_sigmask(SIG_SETMASK, &saved, NULL);
    pthread_attr_destroy(&attributes);
    return error == 0;
}

bool job_start(struct job *job)
{
    struct job_pool *pool = job->pool;

    pthread_mutex_lock(&pool->lock);
    if (pool->threads < JOB_THREAD_LIMIT && start_thread(pool))
        pool->threads++;
    bool started = pool->threads > 0;
    if (started)
        list_append(&pool->waiting, &job->link);
    pthread_mutex_unlock(&pool->lock);
    return started;
}

void job_end(struct job *job)
{
    struct job_pool *pool = job->pool;

    pthread_mutex_lock(&pool->lock);
    bool running = job->running;
    job->ended = true;
    link_remove(&job->link);
    task_cancel(&job->done);
    pthread_mutex_unlock(&pool->lock);
    if (!running)
        job->dispose(job);
}
