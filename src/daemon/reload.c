/* Changes the configuration of the running daemon: all that can fail first, then all the rest. */
#include "daemon/service.h"

#include "base/clock.h"
#include "base/counters.h"
#include "daemon/disks.h"
#include "daemon/systemd.h"
#include "log/file.h"

#include <fcntl.h>
#include <sys/eventfd.h>

struct snapshot *service_hold_snapshot(void *daemon)
{
    struct service *service = daemon;

    pthread_mutex_lock(&service->lock);
    struct snapshot *snapshot = snapshot_hold(service->snapshot);
    pthread_mutex_unlock(&service->lock);
    return snapshot;
}

static void replace_log(struct service *service, int file)
{
    log_file_close(service->log_file);
    service->log_file = fcntl(file, F_DUPFD_CLOEXEC, 0);
    reports_replace_log(service->admin.reports, file);
}

/* The account may have no right to make the file anew. The old one is then better than none. */
static void reopen_log(struct service *service)
{
    struct failure failure;
    int file;

    if (log_file_open(service->snapshot->settings->log.access, 0, &file, &failure))
        replace_log(service, file);
    else
        log_warning("%s; still writing to the file that was open", failure.message);
}

void service_reopen_log(struct service *service)
{
    pthread_mutex_lock(&service->lock);
    reopen_log(service);
    pthread_mutex_unlock(&service->lock);
}

static void keep_string(char **loaded, const char *running)
{
    free(*loaded);
    *loaded = running != NULL ? copy_string(running) : NULL;
}

static void keep_endpoints(struct endpoint_list *loaded, const struct endpoint_list *running)
{
    loaded->count = running->count;
    loaded->items = reallocate(loaded->items, MAX(loaded->count, 1), sizeof *loaded->items);
    for (size_t index = 0; index < loaded->count; index++)
        loaded->items[index] = running->items[index];
}

static void keep_what_needs_a_restart(struct settings *loaded, const struct settings *running)
{
    keep_endpoints(&loaded->listen, &running->listen);
    keep_endpoints(&loaded->intercept.http, &running->intercept.http);
    keep_endpoints(&loaded->intercept.https, &running->intercept.https);
    keep_string(&loaded->state_dir, running->state_dir);
    keep_string(&loaded->user, running->user);
    loaded->workers = running->workers;
    disks_keep(&loaded->cache, &running->cache);
}

static struct snapshot *load_snapshot(const struct service *service, struct buffer *restart_names,
                                      struct failure *failure)
{
    struct settings *loaded = settings_load(service->source, failure);

    if (loaded == NULL)
        return NULL;
    settings_name_restart_changes(service->snapshot->settings, loaded, restart_names);
    keep_what_needs_a_restart(loaded, service->snapshot->settings);
    return snapshot_create(loaded, false, failure);
}

static bool is_same_path(const char *left, const char *right)
{
    return left == NULL || right == NULL ? left == right : strcmp(left, right) == 0;
}

static void set_offline(struct service *service, bool offline)
{
    server_set_offline(service->admin.server, offline);
    for (size_t index = 0; index < service->remnant_count; index++)
        server_set_offline(service->remnants[index].server, offline);
}

void service_set_offline(void *daemon, bool offline)
{
    struct service *service = daemon;

    pthread_mutex_lock(&service->lock);
    set_offline(service, offline);
    eventfd_write(service->bell, 1); /* the main thread tells the elders */
    pthread_mutex_unlock(&service->lock);
}

static void switch_snapshot(struct service *service, struct snapshot *snapshot)
{
    struct snapshot *old = service->snapshot;

    server_reconfigure(service->admin.server, snapshot);
    for (size_t index = 0; index < service->remnant_count; index++)
        server_reconfigure(service->remnants[index].server, snapshot);
    /* Otherwise every reload would undo what "larderctl offline" has set. */
    if (snapshot->settings->offline != old->settings->offline)
        set_offline(service, snapshot->settings->offline);
    service->snapshot = snapshot_hold(snapshot);
    snapshot_release(old);
}

static bool apply(struct service *service, struct snapshot *snapshot, struct failure *failure)
{
    const char *log = snapshot->settings->log.access;
    bool log_moves = !is_same_path(log, service->snapshot->settings->log.access);
    struct cache_options options = cache_options_from(&snapshot->settings->cache);
    int file = NO_LOG_FILE;

    if (log_moves && !log_file_open(log, 0, &file, failure))
        return false;
    if (!cache_reconfigure(service->admin.cache, &options, failure)) {
        log_file_close(file);
        return false;
    }
    switch_snapshot(service, snapshot);
    if (log_moves)
        replace_log(service, file);
    return true;
}

static void notify(const struct service *service, const char *state)
{
    if (!service->is_retired)
        systemd_notify(state);
}

static bool reload(struct service *service, struct buffer *restart_names, struct failure *failure)
{
    if (service->admin.is_stopping)
        return fail(failure, "the daemon is stopping");

    char *state = format_string("RELOADING=1\nMONOTONIC_USEC=%lld", (long long)clock_steady());
    notify(service, state);
    free(state);

    struct snapshot *snapshot = load_snapshot(service, restart_names, failure);
    bool applied = snapshot != NULL && apply(service, snapshot, failure);
    if (snapshot != NULL)
        snapshot_release(snapshot);
    notify(service, "READY=1");
    return applied;
}

static void report_success(struct slice restart_names, struct buffer *outcome)
{
    buffer_append(outcome, SLICE("reloaded the configuration"));
    if (restart_names.length > 0)
        buffer_printf(outcome, "; these changes need a restart: %.*s", SLICE_PRINT(restart_names));
    counter_add(COUNTER_RELOADS, 1);
    log_notice("%.*s", SLICE_PRINT(buffer_slice(outcome)));
}

static void report_failure(const struct failure *failure, struct buffer *outcome)
{
    buffer_printf(outcome, "reload failed, so the old configuration stays: %s", failure->message);
    counter_add(COUNTER_RELOAD_FAILURES, 1);
    log_error("%.*s", SLICE_PRINT(buffer_slice(outcome)));
}

bool service_reload(void *daemon, struct buffer *outcome)
{
    struct service *service = daemon;
    struct buffer restart_names = {0};
    struct failure failure;

    pthread_mutex_lock(&service->lock);
    bool reloaded = reload(service, &restart_names, &failure);
    reopen_log(service); /* log rotation must work even while the configuration is broken */
    if (service->is_retired)
        buffer_printf(outcome, "%s", reloaded ? "reloaded only the old process" : failure.message);
    else if (reloaded)
        report_success(buffer_slice(&restart_names), outcome);
    else
        report_failure(&failure, outcome);
    service->has_reloaded = true;
    eventfd_write(service->bell, 1);
    pthread_mutex_unlock(&service->lock);
    buffer_free(&restart_names);
    return reloaded;
}
