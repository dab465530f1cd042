/* The running daemon: start.c puts it together, run.c minds it, reload.c changes it, and upgrade.c
 * hands it over. */
#pragma once

#include "admin/control.h"
#include "daemon/idle.h"
#include "daemon/inheritance.h"

/* A server that only finishes what it has begun, and the cache that it has let go of. */
struct remnant {
    struct server *server;
    struct cache *cache;
};

/* An upgrade is asked for on a thread of the control socket, and carried out on the main one. */
struct upgrade_request {
    struct buffer *outcome;
    bool is_done, succeeded;
};

struct service {
    const struct settings_source *source;
    char *const *arguments; /* for the new process of an upgrade */
    struct admin admin;     /* holds the cache, the reports and the proxy */
    struct control *control;
    struct sockets sockets;
    int signals; /* a signalfd */
    int bell;    /* an eventfd, by which other threads call the main one */
    struct idle idle;
    struct watchdog *watchdog;
    struct lineage lineage;
    bool has_had_stop_signal;

    char *state_dir;
    int state_lock;
    bool state_dir_troubled; /* and that has been logged */

    /* A reload comes from a signal or from larderctl, on different threads. */
    pthread_mutex_t lock;
    struct snapshot *snapshot;
    int own_share;     /* in the lease, or -1 */
    int log_file;      /* a copy for a new process, which may have no right to open it */
    bool has_reloaded; /* and the elders have yet to be told */
    struct upgrade_request *upgrade;
    pthread_cond_t upgrade_ended;
    /* Only the main thread changes these two. */
    bool is_retired;          /* another process is in charge */
    struct remnant *remnants; /* left by upgrades that failed late */
    size_t remnant_count;
};

/* Takes over the settings. The caller calls service_destroy(), also on failure. */
bool service_start(struct service *service, const struct settings_source *source,
                   char *const *arguments, struct settings *settings,
                   struct inheritance *inheritance, struct failure *failure);
void service_destroy(struct service *service);

/* parts.c. Both return NULL on failure. */
struct cache *service_open_cache(struct service *service, int64_t patience,
                                 struct failure *failure);
struct server *service_start_server(struct service *service, struct cache *cache, bool offline,
                                    struct failure *failure);

/* Blocks the signals that service_run() handles, in this thread and those that it starts. */
int service_catch_signals(void);
/* Returns when a signal, idleness or an upgrade has caused a stop and the proxy has drained. */
void service_run(struct service *service);

/* Takes the lock and makes the control socket again if state_dir has been deleted. */
void service_mind_state_dir(struct service *service);

/* The next five are the callbacks of struct admin: `daemon` is the service. */
struct snapshot *service_hold_snapshot(void *daemon);
/* Applies all of the configuration or none of it. Either way it reopens the log, and logs. */
bool service_reload(void *daemon, struct buffer *outcome);
void service_set_offline(void *daemon, bool offline);
bool service_stay(void *daemon, struct failure *failure);
bool service_upgrade(void *daemon, struct buffer *outcome);

/* Carries out the upgrade that waits, if one does. */
void service_attend_upgrade(struct service *service);
/* Frees the remnants that have drained. */
void service_clear_remnants(struct service *service);
void service_free_remnants(struct service *service);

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
