/*
 * Hands the daemon over to a new process. This one accepts and serves until the other does, so
 * nobody waits for it. Meanwhile the main thread does nothing else: signals and callers queue up,
 * for whichever process is in charge afterwards.
 */
#include "daemon/service.h"

#include "base/clock.h"
#include "base/units.h"
#include "daemon/successor.h"
#include "daemon/systemd.h"
#include "daemon/watchdog.h"

#include <signal.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* For each step: proving the configuration, saving the index, and starting to serve. */
#define STEP_PATIENCE (20 * SECOND)
#define INDEX_PATIENCE (10 * SECOND)

static bool is_foreground_job(void)
{
    for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++) {
        if (tcgetpgrp(descriptor) == getpgrp())
            return true;
    }
    return false;
}

/* The small inits that containers have exit with the one child that they started. */
static bool is_child_of_container_init(void)
{
    static const char *const inits[] = {"tini\n", "docker-init\n", "dumb-init\n", "catatonit\n",
                                        "podman-init\n"};
    char name[32] = "";
    FILE *file =
        getppid() == 1 && getenv(CHANNEL_VARIABLE) == NULL ? fopen("/proc/1/comm", "re") : NULL;
    bool is_named = file != NULL && fgets(name, sizeof name, file) != NULL, is_init = false;

    if (file != NULL)
        fclose(file);
    for (size_t index = 0; is_named && index < COUNT_OF(inits); index++)
        is_init |= strcmp(name, inits[index]) == 0;
    return is_init;
}

/* Whoever waits for this very process would take its end for the daemon's. */
static bool may_be_replaced(const struct service *service, struct failure *failure)
{
    if (service->admin.is_stopping)
        return fail(failure, "the daemon is stopping");
    if (getpid() == 1 || is_child_of_container_init())
        return fail(failure,
                    "the daemon is its container's main process, and that would end with it; "
                    "replace the container instead");
    if (is_foreground_job())
        return fail(failure, "the daemon is a terminal's foreground job, which a new process "
                             "cannot take over; stop it and start it again");
    return systemd_can_follow() ||
           fail(failure, "systemd would stop the new process: that needs a unit with Type=notify, "
                         "and a Larder built with libsystemd");
}

static bool send_item(int channel, const char *word, const char *text, int descriptor)
{
    return descriptor < 0 || channel_send(channel, word, text, descriptor, STEP_PATIENCE);
}

static bool send_disks(int channel, const struct cache_settings *cache)
{
    for (size_t index = 0; index < cache->disk_count; index++)
        if (!channel_send(channel, "disk", cache->disks[index].path, -1, STEP_PATIENCE))
            return false;
    return true;
}

/* If it does not take them, waiting for its answer tells why. */
static void bequeath(struct service *service, int channel)
{
    const struct lineage *lineage = &service->lineage;

    pthread_mutex_lock(&service->lock);
    bool sent =
        send_item(channel, "control", "", control_descriptor(service->control)) &&
        send_item(channel, "lock", "", service->state_lock) &&
        send_item(channel, "lease", "", service->own_share) &&
        send_item(channel, "log", service->snapshot->settings->log.access, service->log_file) &&
        send_item(channel, "relay-out", "", lineage->relay[0]) &&
        send_item(channel, "relay-in", "", lineage->relay[1]) &&
        send_disks(channel, &service->snapshot->settings->cache);
    pthread_mutex_unlock(&service->lock);

    for (size_t index = 0; sent && index < lineage->elder_count; index++)
        sent = send_item(channel, "elder", "", lineage->elders[index]);
    if (sent && sockets_send(&service->sockets, channel, STEP_PATIENCE))
        channel_send(channel, "prove", "", -1, STEP_PATIENCE);
}

/* Under the service's lock. */
static int64_t drain_limit(const struct service *service)
{
    return service->snapshot->settings->timeouts.upgrade;
}

/*
 * The other process may have changed the spools, so what this one knows of them is of no more use.
 * It becomes its own successor: a new cache and server, beside which the old ones drain.
 */
static bool take_cache_back(struct service *service, struct failure *failure)
{
    struct admin *admin = &service->admin;
    struct cache *cache = service_open_cache(service, INDEX_PATIENCE, failure);

    if (cache == NULL)
        return false;
    pthread_mutex_lock(&service->lock);

    struct server *server = service_start_server(service, cache, admin_is_offline(admin), failure);
    if (server != NULL) {
        service->remnants =
            reallocate(service->remnants, service->remnant_count + 1, sizeof *service->remnants);
        service->remnants[service->remnant_count++] = (struct remnant){admin->server, admin->cache};
        watchdog_stop(service->watchdog);
        server_retire(admin->server, drain_limit(service));
        admin->server = server;
        admin->cache = cache;
        service->watchdog = watchdog_start(admin);
    }
    pthread_mutex_unlock(&service->lock);
    if (server == NULL)
        cache_close(cache);
    return server != NULL;
}

static void pass_signals_on(const struct service *service, pid_t process)
{
    struct signalfd_siginfo caught;

    while (read(service->signals, &caught, sizeof caught) == sizeof caught)
        kill(process, (int)caught.ssi_signo);
}

static void retire(struct service *service, struct successor *successor, const char *version,
                   struct buffer *outcome)
{
    watchdog_stop(service->watchdog);
    service->watchdog = NULL;
    pass_signals_on(service, successor->process);
    lineage_name_heir(&service->lineage, successor_set_free(successor));
    control_let_go(service->control);
    sockets_free(&service->sockets);
    if (service->state_lock >= 0)
        close(take_descriptor(&service->state_lock));

    pthread_mutex_lock(&service->lock);
    service->is_retired = true;
    service->admin.has_successor = true;
    if (service->own_share >= 0)
        close(take_descriptor(&service->own_share));
    systemd_name_main_process(successor->process);
    channel_send(service->lineage.heir, "yours", "", -1, STEP_PATIENCE);
    server_retire(service->admin.server, drain_limit(service));
    buffer_printf(outcome,
                  "upgraded to version %s, process %ld; what is under way has %s to finish in "
                  "process %ld",
                  version, (long)successor->process, format_duration(drain_limit(service)).text,
                  (long)getpid());
    pthread_mutex_unlock(&service->lock);
}

/* What "larderctl offline" has set against the configuration. Otherwise the new one decides. */
static const char *offline_override(struct service *service)
{
    pthread_mutex_lock(&service->lock);
    bool offline = admin_is_offline(&service->admin);
    bool overrides = offline != service->snapshot->settings->offline;
    pthread_mutex_unlock(&service->lock);
    return !overrides ? "" : offline ? "offline" : "online";
}

static bool upgrade(struct service *service, struct buffer *outcome, struct failure *failure)
{
    struct admin *admin = &service->admin;
    struct successor successor;
    struct message answer;
    struct failure second;

    if (!may_be_replaced(service, failure) || !lineage_open_relay(&service->lineage, failure) ||
        !successor_start(&successor, service->arguments, failure))
        return false;
    bequeath(service, successor.channel);

    bool is_free = successor_await(&successor, "proven", STEP_PATIENCE, &answer, failure) &&
                   cache_let_go(admin->cache, service->lineage.relay[1], STEP_PATIENCE, failure);
    if (is_free) {
        channel_send(successor.channel, "go", offline_override(service), -1, STEP_PATIENCE);
        if (successor_await(&successor, "serving", STEP_PATIENCE, &answer, failure)) {
            retire(service, &successor, answer.text, outcome);
            return true;
        }
    }
    successor_kill(&successor);
    if (is_free && !take_cache_back(service, &second))
        log_error("%s", second.message);
    if (cache_is_leaving(admin->cache))
        fail(failure, "%s; nothing is stored until an upgrade or a restart", failure->message);
    return false;
}

static bool report_failure(const struct failure *failure, struct buffer *outcome)
{
    buffer_printf(outcome, "upgrade failed, so the old process stays: %s", failure->message);
    log_error("%.*s", SLICE_PRINT(buffer_slice(outcome)));
    return false;
}

void service_attend_upgrade(struct service *service)
{
    struct failure failure;

    pthread_mutex_lock(&service->lock);
    struct upgrade_request *request = service->upgrade;
    pthread_mutex_unlock(&service->lock);
    if (request == NULL)
        return;

    request->succeeded =
        upgrade(service, request->outcome, &failure) || report_failure(&failure, request->outcome);
    if (request->succeeded)
        log_notice("%.*s", SLICE_PRINT(buffer_slice(request->outcome)));
    pthread_mutex_lock(&service->lock);
    request->is_done = true;
    service->upgrade = NULL;
    pthread_cond_broadcast(&service->upgrade_ended);
    pthread_mutex_unlock(&service->lock);
}

bool service_upgrade(void *daemon, struct buffer *outcome)
{
    struct service *service = daemon;
    struct upgrade_request request = {.outcome = outcome};

    pthread_mutex_lock(&service->lock);
    if (service->admin.is_stopping) {
        buffer_append(outcome, SLICE("the daemon is stopping"));
    } else if (service->upgrade != NULL || service->is_retired) {
        buffer_append(outcome, SLICE("another upgrade is under way"));
    } else {
        service->upgrade = &request;
        eventfd_write(service->bell, 1);
        while (!request.is_done)
            pthread_cond_wait(&service->upgrade_ended, &service->lock);
    }
    pthread_mutex_unlock(&service->lock);
    return request.succeeded;
}

static void free_remnant(struct remnant remnant)
{
    server_destroy(remnant.server);
    cache_close(remnant.cache);
}

void service_clear_remnants(struct service *service)
{
    /* A command may have begun while one of them was still in charge. */
    if (control_is_busy(service->control))
        return;
    for (size_t index = service->remnant_count; index-- > 0;) {
        if (server_has_drained(service->remnants[index].server)) {
            free_remnant(service->remnants[index]);
            service->remnants[index] = service->remnants[--service->remnant_count];
        }
    }
}

void service_free_remnants(struct service *service)
{
    while (service->remnant_count > 0)
        free_remnant(service->remnants[--service->remnant_count]);
    free(service->remnants);
}
