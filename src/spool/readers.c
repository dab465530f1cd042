#include "spool/readers.h"

#include "base/clock.h"

#include <signal.h>

#define READER_COUNT 4

struct reader_thread {
    struct readers *all;
    pthread_t thread;
    uint64_t running;      /* the number of its job, counted from 1, or 0 */
    _Atomic int64_t began; /* of that job, or 0 */
};

struct readers {
    pthread_mutex_t lock;
    pthread_cond_t work, progress;
    struct spool_job *first, **last;
    uint64_t submitted, started;
    bool stopping;
    struct reader_thread each[READER_COUNT];
};

pthread_t start_spool_thread(const char *name, void *(*run)(void *), void *argument)
{
    sigset_t all, saved;
    pthread_t thread;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &saved);
    ENSURE(pthread_create(&thread, NULL, run, argument) == 0);
    pthread_sigmask(SIG_SETMASK, &saved, NULL);
    pthread_setname_np(thread, name);
    return thread;
}

static struct spool_job *await_job(struct readers *readers)
{
    while (readers->first == NULL && !readers->stopping)
        pthread_cond_wait(&readers->work, &readers->lock);

    struct spool_job *job = readers->first;
    if (job != NULL)
        readers->first = job->next;
    if (readers->first == NULL)
        readers->last = &readers->first;
    return job;
}

static void *run_reader(void *argument)
{
    struct reader_thread *reader = argument;
    struct readers *readers = reader->all;
    struct spool_job *job;

    pthread_mutex_lock(&readers->lock);
    while ((job = await_job(readers)) != NULL) {
        reader->running = ++readers->started;
        pthread_mutex_unlock(&readers->lock);
        reader->began = clock_steady();
        job->run(job);
        reader->began = 0;
        pthread_mutex_lock(&readers->lock);
        reader->running = 0;
        pthread_cond_broadcast(&readers->progress);
    }
    pthread_mutex_unlock(&readers->lock);
    return NULL;
}

struct readers *readers_start(void)
{
    struct readers *readers = allocate(sizeof *readers);

    pthread_mutex_init(&readers->lock, NULL);
    pthread_cond_init(&readers->work, NULL);
    pthread_cond_init(&readers->progress, NULL);
    readers->last = &readers->first;
    for (struct reader_thread *reader = readers->each; reader < readers->each + READER_COUNT;
         reader++) {
        reader->all = readers;
        reader->thread = start_spool_thread("spool-reader", run_reader, reader);
    }
    return readers;
}

void readers_stop(struct readers *readers)
{
    pthread_mutex_lock(&readers->lock);
    readers->stopping = true;
    pthread_cond_broadcast(&readers->work);
    pthread_mutex_unlock(&readers->lock);
    for (size_t index = 0; index < READER_COUNT; index++)
        pthread_join(readers->each[index].thread, NULL);
    pthread_cond_destroy(&readers->progress);
    pthread_cond_destroy(&readers->work);
    pthread_mutex_destroy(&readers->lock);
    free(readers);
}

void readers_submit(struct readers *readers, struct spool_job *job)
{
    job->next = NULL;
    pthread_mutex_lock(&readers->lock);
    *readers->last = job;
    readers->last = &job->next;
    readers->submitted++;
    pthread_mutex_unlock(&readers->lock);
    pthread_cond_signal(&readers->work);
}

int64_t readers_busy_since(const struct readers *readers)
{
    int64_t oldest = 0;

    for (size_t index = 0; index < READER_COUNT; index++) {
        int64_t began = readers->each[index].began;
        if (began != 0 && (oldest == 0 || began < oldest))
            oldest = began;
    }
    return oldest;
}

static bool has_finished(const struct readers *readers, uint64_t job_count)
{
    for (size_t index = 0; index < READER_COUNT; index++) {
        if (readers->each[index].running != 0 && readers->each[index].running <= job_count)
            return false;
    }
    return readers->started >= job_count;
}

uint64_t readers_drain(struct readers *readers)
{
    pthread_mutex_lock(&readers->lock);
    uint64_t job_count = readers->submitted;
    while (!has_finished(readers, job_count))
        pthread_cond_wait(&readers->progress, &readers->lock);
    pthread_mutex_unlock(&readers->lock);
    return job_count;
}
