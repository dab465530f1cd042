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
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#define CHORE_INTERVAL SECOND
#define DRAIN_CHECK_INTERVAL (5 * MILLISECOND)
/* For the answer to "upgrade", and commands that came just before it. */
#define LAST_COMMAND_PATIENCE (2 * SECOND)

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

static void stop_within(struct service *service, int64_t grace)
{
    char *text = format_string("%lld", (long long)grace);

    pthread_mutex_lock(&service->lock);
    service->admin.is_stopping = true;
    pthread_mutex_unlock(&service->lock);

    lineage_tell_elders(&service->lineage, "stop", text);
    free(text);
    sockets_free(&service->sockets);
    server_drain(service->admin.server, grace);
    for (size_t index = 0; index < service->remnant_count; index++)
        server_drain(service->remnants[index].server, grace);
}

/* systemd signals old processes itself, so a word from the heir does not count as a first signal.
 */
static void stop(struct service *service)
{
    struct snapshot *snapshot = service_hold_snapshot(service);
    int64_t grace = service->has_had_stop_signal ? 0 : snapshot->settings->timeouts.drain;

    snapshot_release(snapshot);
    service->has_had_stop_signal = true;
    if (!service->is_retired)
        systemd_notify("STOPPING=1");
    stop_within(service, grace);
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
    if (service->lineage.elder_count > 0)
        service->idle.since = clock_steady();
    if (service->admin.is_stopping || !idle_has_lasted(&service->idle, service->state_dir, limit))
        return;
    log_notice("idle for %s", format_duration(limit).text);
    stop(service);
}

static void reload(struct service *service)
{
    struct buffer outcome = {0};

    if (!service_reload(service, &outcome) && service->is_retired)
        log_warning("an old process keeps its configuration: %.*s",
                    SLICE_PRINT(buffer_slice(&outcome)));
    buffer_free(&outcome);
}

static void handle_signal(struct service *service)
{
    struct signalfd_siginfo caught;

    if (read(service->signals, &caught, sizeof caught) != sizeof caught)
        return;
    if (caught.ssi_signo == SIGHUP) {
        reload(service);
    } else if (caught.ssi_signo == SIGUSR1) {
        service_reopen_log(service);
        lineage_tell_elders(&service->lineage, "reopen", "");
    } else {
        stop(service);
    }
}

static void answer_bell(struct service *service)
{
    eventfd_read(service->bell, &(eventfd_t){0});
    pthread_mutex_lock(&service->lock);
    if (service->has_reloaded)
        lineage_tell_elders(&service->lineage, "reload", "");
    service->has_reloaded = false;
    lineage_tell_elders(&service->lineage, "offline",
                        admin_is_offline(&service->admin) ? "on" : "off");
    pthread_mutex_unlock(&service->lock);
    service_attend_upgrade(service);
}

static void follow_offline(struct service *service, bool offline)
{
    if (offline == admin_is_offline(&service->admin))
        return;
    service_set_offline(service, offline);
    log_notice("the old process %ld is %s too", (long)getpid(), offline ? "offline" : "online");
}

/* An heir that ends without a word has crashed, which is no reason to cut anybody off. */
static void obey_heir(struct service *service)
{
    struct message message;

    if (!channel_receive(service->lineage.heir, &message))
        close(take_descriptor(&service->lineage.heir));
    else if (message_is(&message, "reload"))
        reload(service);
    else if (message_is(&message, "reopen"))
        service_reopen_log(service);
    else if (message_is(&message, "offline"))
        follow_offline(service, strcmp(message.text, "on") == 0);
    else if (message_is(&message, "stop"))
        stop_within(service, strtoll(message.text, NULL, 10));
    message_discard(&message);
}

static bool is_over(const struct service *service)
{
    bool over = (service->admin.is_stopping || service->is_retired) &&
                server_has_drained(service->admin.server);

    for (size_t index = 0; index < service->remnant_count; index++)
        over &= server_has_drained(service->remnants[index].server);
    return over;
}

static void serve_until(struct service *service, int64_t deadline)
{
    enum {
        SIGNALS,
        CONTROL,
        HEIR,
        RELAY,
        BELL
    };
    bool takes_callers = true;

    for (int64_t left; (left = deadline - clock_steady()) > 0 && !is_over(service);) {
        bool takes_relay = !cache_is_leaving(service->admin.cache);
        struct pollfd waits[] = {
            [SIGNALS] = {service->signals, POLLIN, 0},
            [CONTROL] = {takes_callers ? control_descriptor(service->control) : -1, POLLIN, 0},
            [HEIR] = {service->lineage.heir, POLLIN, 0},
            [RELAY] = {takes_relay ? service->lineage.relay[0] : -1, POLLIN, 0},
            [BELL] = {service->bell, POLLIN, 0},
        };
        if (service->admin.is_stopping)
            left = MIN(left, DRAIN_CHECK_INTERVAL);
        if (poll(waits, COUNT_OF(waits), (int)(left / MILLISECOND) + 1) <= 0)
            continue;
        if (waits[SIGNALS].revents != 0)
            handle_signal(service);
        if (waits[CONTROL].revents != 0)
            takes_callers = control_accept(service->control);
        if (waits[HEIR].revents != 0)
            obey_heir(service);
        if (waits[RELAY].revents != 0)
            cache_follow_relay(service->admin.cache, service->lineage.relay[0]);
        if (waits[BELL].revents != 0)
            answer_bell(service);
    }
}

static void do_chores(struct service *service)
{
    history_sample(service->admin.history, clock_steady() - service->admin.started);
    service_clear_remnants(service);
    if (service->is_retired)
        return;
    lineage_review_elders(&service->lineage);
    service_mind_state_dir(service);
    stop_if_idle(service);
}

void service_run(struct service *service)
{
    struct admin *admin = &service->admin;

    systemd_notify("READY=1");
    service->watchdog = watchdog_start(admin);
    for (;;) {
        int64_t uptime = clock_steady() - admin->started;
        serve_until(service, admin->started + (uptime / CHORE_INTERVAL + 1) * CHORE_INTERVAL);
        if (is_over(service))
            break;
        do_chores(service);
    }
    service_attend_upgrade(service); /* to refuse one that came with the stop */
    watchdog_stop(service->watchdog);
    if (service->is_retired) {
        control_await_commands(service->control, LAST_COMMAND_PATIENCE);
        log_notice("the old process %ld has finished", (long)getpid());
    }
}
