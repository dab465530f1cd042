/* Puts the daemon together in the order that privileges and the lock need, and takes it apart. */
#include "daemon/service.h"

#include "admin/pages.h"
#include "base/clock.h"
#include "base/machine.h"
#include "daemon/disks.h"
#include "daemon/state_dir.h"
#include "log/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

/* Long enough for most indexes, so that the first requests hit. A bigger one loads meanwhile. */
#define INDEX_PATIENCE (250 * MILLISECOND)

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

static bool open_log_and_drop_root(struct service *service, const char *path,
                                   const struct account *account, struct failure *failure)
{
    int file = open_log_as_root(path, account);

    if (!account_become(account, failure)) {
        log_file_close(file);
        return false;
    }
    if (file == NO_LOG_FILE && !log_file_open(path, 0, &file, failure))
        return false;
    service->admin.reports = reports_create(file, failure);
    return service->admin.reports != NULL;
}

/* Takes what only root may be able to take, and then stops being root. */
static bool take_resources(struct service *service, const struct settings *settings,
                           struct failure *failure)
{
    struct account account;

    raise_descriptor_limit();
    if (!account_find(settings->user, &account, failure) ||
        !state_dir_is_free(settings->state_dir, failure))
        return false;
    disks_prepare(&settings->cache, &account);
    if (!sockets_open(&service->sockets, settings, service->admin.worker_count, failure))
        return false;
    if (settings->user == NULL && geteuid() == 0)
        log_warning("running as root: set \"user\" to an account of Larder's own");
    state_dir_prepare(settings->state_dir, &account);
    return open_log_and_drop_root(service, settings->log.access, &account, failure) &&
           state_dir_claim(settings->state_dir, &service->state_lock, failure) != CLAIM_TAKEN;
}

static bool open_cache(struct service *service, struct failure *failure)
{
    struct cache_options options = cache_options_from(&service->snapshot->settings->cache);

    service->admin.cache = cache_open(service->state_dir, &options, failure);
    if (service->admin.cache == NULL)
        return false;
    cache_await_index(service->admin.cache, INDEX_PATIENCE);
    return true;
}

static bool start_proxy(struct service *service, struct failure *failure)
{
    struct admin *admin = &service->admin;
    struct server_order order = {
        .snapshot = service->snapshot,
        .cache = admin->cache,
        .reports = admin->reports,
        .site.serve = pages_serve,
        .site.owner = admin,
        .worker_count = admin->worker_count,
        .sockets = service->sockets.items,
        .socket_count = service->sockets.count,
    };

    service->sockets.are_handed_over = true;
    admin->address = sockets_proxy_endpoint(&service->sockets);
    admin->server = server_start(&order, failure);
    return admin->server != NULL;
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
        .admin.stay = service_stay,
        .idle.since = clock_steady(),
        .idle.lease = -1,
        .own_share = -1,
        .control = control_create(&service->admin, settings->state_dir),
        .state_dir = copy_string(settings->state_dir),
        .state_lock = -1,
    };
    pthread_mutex_init(&service->lock, NULL);
    history_sample(service->admin.history, 0);
}

bool service_start(struct service *service, const struct settings_source *source,
                   struct settings *settings, struct failure *failure)
{
    initialise(service, source, settings);
    service->signals = service_catch_signals();
    if (service->signals < 0)
        fail(failure, "cannot catch signals: %s", strerror(errno));
    if (service->signals < 0 || !take_resources(service, settings, failure)) {
        settings_free(settings);
        return false;
    }
    history_keep_in(service->admin.history, service->state_dir);
    service->snapshot = snapshot_create(settings, true, failure);
    if (service->snapshot == NULL || !open_cache(service, failure) ||
        !start_proxy(service, failure))
        return false;
    service_mind_state_dir(service);
    sockets_announce(&service->sockets);
    return true;
}

void service_destroy(struct service *service)
{
    struct admin *admin = &service->admin;

    control_destroy(service->control);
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
    sockets_free(&service->sockets);
    history_destroy(admin->history);
    free(service->state_dir);
    pthread_mutex_destroy(&service->lock);
}
