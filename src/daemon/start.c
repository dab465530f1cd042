/* Puts the daemon together in the order that privileges and the lock need, and takes it apart. */
#include "daemon/service.h"

#include "base/clock.h"
#include "base/machine.h"
#include "daemon/disks.h"
#include "daemon/state_dir.h"
#include "log/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

/* Long enough for most indexes, so that the first requests hit. A bigger one loads meanwhile. */
#define INDEX_PATIENCE (250 * MILLISECOND)
/* In an upgrade nobody waits for it, since the old process serves meanwhile. */
#define INHERITED_INDEX_PATIENCE (10 * SECOND)

static void raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/*
 * The account may be able to write the log's folder, and so to plant a link there. Root therefore
 * follows none, and gives away only a file that it has just made.
 */
static int open_log_as_root(const char *path, const struct account *account)
{
    struct failure ignored;
    int file = NO_LOG_FILE;

    if (account->name == NULL || !log_path_is_file(path))
        return NO_LOG_FILE;
    if (log_file_open(path, O_EXCL, &file, &ignored))
        account_give(account, file, path);
    else
        log_file_open(path, O_NOFOLLOW, &file, &ignored);
    return file;
}

static bool start_reports(struct service *service, int file, struct failure *failure)
{
    service->log_file = fcntl(file, F_DUPFD_CLOEXEC, 0);
    service->admin.reports = reports_create(file, failure);
    return service->admin.reports != NULL;
}

static bool open_log_and_drop_root(struct service *service, const char *path,
                                   const struct account *account, struct failure *failure)
{
    int file = open_log_as_root(path, account);

    if (!account_become(account, failure)) {
        log_file_close(file);
        return false;
    }
    return (file != NO_LOG_FILE || log_file_open(path, 0, &file, failure)) &&
           start_reports(service, file, failure);
}

/*
 * Before any port accepts, so that whoever finds one open can use larderctl too. It is done as the
 * account, whose folder and socket they are. service_mind_state_dir() reports any lesser trouble.
 */
static bool open_control(struct service *service, const struct account *account,
                         struct failure *failure)
{
    uid_t user = geteuid();
    gid_t group = getegid();

    if (account->name != NULL && user != 0)
        return account_become(account, failure); /* which says why not */

    bool acts = account->name != NULL && setegid(account->group) == 0;
    enum claim claim = CLAIM_UNUSABLE;
    if (account->name == NULL || (acts && seteuid(account->user) == 0))
        claim = state_dir_claim(service->state_dir, &service->state_lock, failure);
    if (claim == CLAIM_HELD)
        control_listen(service->control, failure);
    if (acts)
        ENSURE(seteuid(user) == 0 && setegid(group) == 0);
    return claim != CLAIM_TAKEN;
}

/* Takes what only root may be able to take, and then stops being root. */
static bool take_resources(struct service *service, const struct settings *settings,
                           struct failure *failure)
{
    struct account account;

    if (!account_find(settings->user, &account, failure) ||
        !state_dir_is_free(settings->state_dir, failure))
        return false;
    disks_prepare(&settings->cache, &account);
    state_dir_prepare(settings->state_dir, &account);
    if (!open_control(service, &account, failure) ||
        !sockets_open(&service->sockets, settings, service->admin.worker_count,
                      &(struct sockets){0}, failure))
        return false;
    if (settings->user == NULL && geteuid() == 0)
        log_warning("running as root: set \"user\" to an account of Larder's own");
    return open_log_and_drop_root(service, settings->log.access, &account, failure) &&
           state_dir_claim(settings->state_dir, &service->state_lock, failure) != CLAIM_TAKEN;
}

static bool inherit_log(struct service *service, const char *path, struct inheritance *inheritance,
                        struct failure *failure)
{
    int file;

    if (log_file_open(path, 0, &file, failure))
        return start_reports(service, file, failure);
    return inheritance->log_path != NULL && strcmp(inheritance->log_path, path) == 0 &&
           start_reports(service, take_descriptor(&inheritance->log_file), failure);
}

/* The old process has given up root long ago, so it provides what only root could take. */
static bool inherit_resources(struct service *service, const struct settings *settings,
                              struct inheritance *inheritance, struct failure *failure)
{
    struct account account;

    if (!inheritance_receive(inheritance, &service->lineage, failure) ||
        !account_find(settings->user, &account, failure))
        return false;
    if (account.name != NULL)
        return fail(failure, "a change of user needs a restart");
    if (!state_dir_is_held_by(settings->state_dir, inheritance->state_lock))
        return fail(failure, "a change of state_dir needs a restart");
    if (!disks_prepare_new(&settings->cache, buffer_slice(&inheritance->disks), failure))
        return false;
    service->state_lock = take_descriptor(&inheritance->state_lock);
    service->own_share = take_descriptor(&inheritance->own_share);
    return sockets_open(&service->sockets, settings, service->admin.worker_count,
                        &inheritance->sockets, failure) &&
           inherit_log(service, settings->log.access, inheritance, failure);
}

static bool start_proxy(struct service *service, struct inheritance *inheritance,
                        struct failure *failure)
{
    struct admin *admin = &service->admin;
    bool inherits = inheritance->channel >= 0, offline = service->snapshot->settings->offline;

    if (inherits && !inheritance_await_cache(inheritance, &offline, failure))
        return false;
    admin->address = sockets_proxy_endpoint(&service->sockets);
    admin->cache =
        service_open_cache(service, inherits ? INHERITED_INDEX_PATIENCE : INDEX_PATIENCE, failure);
    if (admin->cache != NULL)
        admin->server = service_start_server(service, admin->cache, offline, failure);
    if (admin->server == NULL)
        return false;
    if (inherits) {
        control_adopt(service->control, take_descriptor(&inheritance->control));
        inheritance_complete(inheritance, &service->lineage);
    }
    return true;
}

static void initialise(struct service *service, const struct settings_source *source,
                       const struct settings *settings)
{
    *service = (struct service){
        .source = source,
        .admin.history = history_create(),
        .admin.worker_count =
            settings->workers > 0 ? (size_t)settings->workers : machine_cpu_count(),
        .admin.started = clock_steady(),
        .admin.daemon = service,
        .admin.hold_snapshot = service_hold_snapshot,
        .admin.reload = service_reload,
        .admin.upgrade = service_upgrade,
        .admin.set_offline = service_set_offline,
        .admin.stay = service_stay,
        .idle.since = clock_steady(),
        .idle.lease = -1,
        .own_share = -1,
        .log_file = NO_LOG_FILE,
        .control = control_create(&service->admin, settings->state_dir),
        .state_dir = copy_string(settings->state_dir),
        .state_lock = -1,
    };
    pthread_mutex_init(&service->lock, NULL);
    pthread_cond_init(&service->upgrade_ended, NULL);
    lineage_init(&service->lineage);
    history_sample(service->admin.history, 0);
}

static bool prepare(struct service *service, const struct settings *settings,
                    struct inheritance *inheritance, struct failure *failure)
{
    raise_descriptor_limit();
    service->signals = service_catch_signals();
    service->bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (service->signals < 0 || service->bell < 0)
        return fail(failure, "cannot catch signals: %s", strerror(errno));
    return inheritance->channel >= 0 ? inherit_resources(service, settings, inheritance, failure)
                                     : take_resources(service, settings, failure);
}

bool service_start(struct service *service, const struct settings_source *source,
                   char *const *arguments, struct settings *settings,
                   struct inheritance *inheritance, struct failure *failure)
{
    initialise(service, source, settings);
    service->arguments = arguments;
    if (!prepare(service, settings, inheritance, failure)) {
        settings_free(settings);
        return false;
    }
    history_keep_in(service->admin.history, service->state_dir);
    service->snapshot = snapshot_create(settings, true, failure);
    if (service->snapshot == NULL || !start_proxy(service, inheritance, failure))
        return false;
    service_mind_state_dir(service);
    sockets_announce(&service->sockets);
    return true;
}

void service_destroy(struct service *service)
{
    struct admin *admin = &service->admin;

    control_destroy(service->control);
    service_free_remnants(service);
    if (admin->server != NULL)
        server_destroy(admin->server);
    if (admin->reports != NULL)
        reports_destroy(admin->reports);
    if (admin->cache != NULL)
        cache_close(admin->cache);
    if (service->snapshot != NULL)
        snapshot_release(service->snapshot);
    if (service->state_lock >= 0)
        close(service->state_lock);
    if (service->idle.lease >= 0)
        close(service->idle.lease);
    if (service->own_share >= 0)
        close(service->own_share);
    if (service->signals >= 0)
        close(service->signals);
    if (service->bell >= 0)
        close(service->bell);
    log_file_close(service->log_file);
    lineage_free(&service->lineage);
    sockets_free(&service->sockets);
    history_destroy(admin->history);
    free(service->state_dir);
    pthread_cond_destroy(&service->upgrade_ended);
    pthread_mutex_destroy(&service->lock);
}
