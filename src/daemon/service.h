/* The running daemon: start.c puts it together, run.c minds it, and reload.c changes it. */
#pragma once

#include "admin/control.h"
#include "daemon/idle.h"
#include "daemon/sockets.h"

struct service {
    const struct settings_source *source;
    struct admin admin; /* holds the cache, the reports and the proxy */
    struct control *control;
    struct sockets sockets;
    int signals; /* a signalfd */
    struct idle idle;

    char *state_dir;
    int state_lock;
    bool state_dir_troubled; /* and that has been logged */

    /* A reload comes from a signal or from larderctl, on different threads. */
    pthread_mutex_t lock;
    struct snapshot *snapshot;
    int own_share; /* in the lease, or -1 */
};

/* Takes over the settings. The caller calls service_destroy(), also on failure. */
bool service_start(struct service *service, const struct settings_source *source,
                   struct settings *settings, struct failure *failure);
void service_destroy(struct service *service);

/* Blocks the signals that service_run() handles, in this thread and those that it starts. */
int service_catch_signals(void);
/* Returns when a signal or idleness has caused a stop and the proxy has drained. */
void service_run(struct service *service);

/* Takes the lock and makes the control socket again if state_dir has been deleted. */
void service_mind_state_dir(struct service *service);

/* The next three are the callbacks of struct admin: `daemon` is the service. */
struct snapshot *service_hold_snapshot(void *daemon);
/* Applies all of the configuration or none of it. Either way it reopens the log, and logs. */
bool service_reload(void *daemon, struct buffer *outcome);
bool service_stay(void *daemon, struct failure *failure);

void service_reopen_log(struct service *service);

static inline struct cache_options cache_options_from(const struct cache_settings *settings)
{
    return (struct cache_options){
        .disks = settings->disks,
        .disk_count = settings->disk_count,
        .size = settings->size,
        .memory = settings->memory,
        .min_free = settings->min_free,
        .max_object_size = settings->max_object_size,
        .replacement = settings->replacement,
        .memory_policy = settings->memory_policy,
    };
}
