/* The main thread's loop: signals, callers on the control socket, and chores once a second. */
#include "daemon/service.h"

#include "admin/lease.h"
#include "base/clock.h"
#include "base/units.h"
#include "daemon/state_dir.h"
#include "daemon/systemd.h"
#include "daemon/watchdog.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define CHORE_INTERVAL SECOND
#define DRAIN_CHECK_INTERVAL (5 * MILLISECOND)

int service_catch_signals(void)
{
    sigset_t caught;

    /* A reader that has gone, or a file at its size limit, is an error for whoever writes. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    sigemptyset(&caught);
    sigaddset(&caught, SIGHUP);
    sigaddset(&caught, SIGUSR1);
    sigaddset(&caught, SIGTERM);
    sigaddset(&caught, SIGINT);
    pthread_sigmask(SIG_BLOCK, &caught, NULL);
    return signalfd(-1, &caught, SFD_NONBLOCK | SFD_CLOEXEC);
}

void service_mind_state_dir(struct service *service)
{
    struct failure failure;
    bool troubled =
        state_dir_claim(service->state_dir, &service->state_lock, &failure) != CLAIM_HELD ||
        !control_listen(service->control, &failure);

    if (troubled && !service->state_dir_troubled)
        log_warning("%s", failure.message);
    else if (!troubled && service->state_dir_troubled)
        log_notice("the state_dir %s is in order again", service->state_dir);
    service->state_dir_troubled = troubled;
}

static void stop(struct service *service)
{
    pthread_mutex_lock(&service->lock);
    int64_t grace = service->admin.is_stopping ? 0 : service->snapshot->settings->timeouts.drain;
    service->admin.is_stopping = true;
    pthread_mutex_unlock(&service->lock);

    systemd_notify("STOPPING=1");
    server_drain(service->admin.server, grace);
    if (grace > 0)
        log_notice("stopping; requests in progress get %s, or until the next signal",
                   format_duration(grace).text);
    else
        log_notice("stopping at once");
}

bool service_stay(void *daemon, struct failure *failure)
{
    struct service *service = daemon;

    pthread_mutex_lock(&service->lock);
    if (service->own_share < 0)
        service->own_share = lease_open(service->state_dir);

    bool stays =
        (service->own_share >= 0 && lease_share(service->own_share)) ||
        fail(failure, "cannot lock the lease in %s: %s", service->state_dir, strerror(errno));
    pthread_mutex_unlock(&service->lock);
    return stays;
}

static void stop_if_idle(struct service *service)
{
    struct snapshot *snapshot = service_hold_snapshot(service);
    int64_t limit = snapshot->settings->timeouts.idle_exit;

    snapshot_release(snapshot);
    if (service->admin.is_stopping || !idle_has_lasted(&service->idle, service->state_dir, limit))
        return;
    log_notice("idle for %s", format_duration(limit).text);
    stop(service);
}

static void handle_signal(struct service *service)
{
    struct signalfd_siginfo caught;
    struct buffer outcome = {0};

    if (read(service->signals, &caught, sizeof caught) != sizeof caught)
        return;
    if (caught.ssi_signo == SIGHUP)
        service_reload(service, &outcome);
    else if (caught.ssi_signo == SIGUSR1)
        service_reopen_log(service);
    else
        stop(service);
    buffer_free(&outcome);
}

static void serve_until(struct service *service, int64_t deadline)
{
    struct pollfd waits[] = {
        {.fd = service->signals, .events = POLLIN},
        {.fd = control_descriptor(service->control), .events = POLLIN},
    };

    for (int64_t left; (left = deadline - clock_steady()) > 0;) {
        if (service->admin.is_stopping && server_has_drained(service->admin.server))
            return;
        if (service->admin.is_stopping)
            left = MIN(left, DRAIN_CHECK_INTERVAL);
        if (poll(waits, COUNT_OF(waits), (int)(left / MILLISECOND) + 1) <= 0)
            continue;
        if (waits[0].revents != 0)
            handle_signal(service);
        if (waits[1].revents != 0 && !control_accept(service->control))
            waits[1].fd = -1; /* until the deadline */
    }
}

void service_run(struct service *service)
{
    struct admin *admin = &service->admin;

    systemd_notify("READY=1");

    struct watchdog *watchdog = watchdog_start(admin);
    for (;;) {
        int64_t uptime = clock_steady() - admin->started;
        serve_until(service, admin->started + (uptime / CHORE_INTERVAL + 1) * CHORE_INTERVAL);
        if (admin->is_stopping && server_has_drained(admin->server))
            break;
        history_sample(admin->history, clock_steady() - admin->started);
        service_mind_state_dir(service);
        stop_if_idle(service);
    }
    watchdog_stop(watchdog);
}
