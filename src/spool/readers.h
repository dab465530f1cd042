/* The threads that run spool_jobs. Jobs sit inside their owners, so the queue needs no limit. */
#pragma once

#include "spool/spool.h"

#include <pthread.h>

struct readers;

struct readers *readers_start(void);
/* Runs the jobs that still wait, then frees the readers. */
void readers_stop(struct readers *readers);
void readers_submit(struct readers *readers, struct spool_job *job);
/* Waits for the jobs submitted so far, so no job may call it. Returns how many there ever were. */
uint64_t readers_drain(struct readers *readers);
/* When the oldest of the running jobs began, by clock_steady(); 0 if none runs. */
int64_t readers_busy_since(const struct readers *readers);

/* Starts a thread that takes no signals. */
pthread_t start_spool_thread(const char *name, void *(*run)(void *), void *argument);
