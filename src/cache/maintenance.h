/* The cache's own thread: it loads the index, then does the policies' work and others' jobs. */
#pragma once

#include "cache/state.h"

#define INDEX_WAIT_LIMIT HOUR

struct maintenance_job {
    struct link link;
    void (*run)(struct maintenance_job *job);
};

void maintenance_start(struct cache *cache);
/* Runs the jobs that are left. Returns whether the index had been loaded in full. */
bool maintenance_stop(struct cache *cache);
void maintenance_submit(struct cache *cache, struct maintenance_job *job);
