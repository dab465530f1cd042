/* The cache's own thread: it does the policies' work and others' jobs. */
#pragma once

#include "cache/state.h"

#define INDEX_WAIT_LIMIT HOUR

struct maintenance_job {
    struct link link;
    void (*run)(struct maintenance_job *job);
};

void maintenance_start(struct cache *cache);
/* Runs the jobs that are left. */
void maintenance_stop(struct cache *cache);
void maintenance_submit(struct cache *cache, struct maintenance_job *job);
