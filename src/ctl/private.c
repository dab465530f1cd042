#include "ctl/private.h"

#include "admin/lease.h"
#include "base/clock.h"
#include "base/hash.h"
#include "config/presets.h"
#include "ctl/folder.h"
#include "ctl/launch.h"
#include "ctl/running.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#define DAEMON_LIMIT 16
#define PATIENCE (30 * SECOND)
#define INDEX_PATIENCE (5 * SECOND)
#define TURN_PATIENCE (2 * MINUTE)

static char *state_dir_of(const char *folder, int number)
{
    return format_string("%s/%d", folder, number);
}

/* Runs choose, stop and start daemons one at a time. Returns a descriptor to close, or -1. */
static int await_turn(const char *folder, struct failure *failure)
{
    int64_t deadline = clock_steady() + TURN_PATIENCE;
    char *path = format_string("%s/lock", folder);
    int lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    bool is_held = false;

    while (lock >= 0 && !(is_held = flock(lock, LOCK_EX | LOCK_NB) == 0) && errno == EWOULDBLOCK &&
           pause_before(deadline))
        continue;
    if (!is_held) {
        fail(failure, "cannot lock %s: %s", path, strerror(errno));
        if (lock >= 0)
            close(lock);
    }
    free(path);
    return is_held ? lock : -1;
}

static bool take_share(const char *state_dir, struct share *share, struct failure *failure)
{
    int64_t deadline = clock_steady() + PATIENCE;

    if (!folder_make(state_dir, 0700, failure))
        return false;
    share->lease = lease_open(state_dir);
    if (share->lease < 0)
        return fail(failure, "cannot use %s: %s", state_dir, strerror(errno));
    share->state_dir = copy_string(state_dir);
    while (!lease_share(share->lease))
        if (errno != EAGAIN || !pause_before(deadline))
            return fail(failure, "cannot lock the lease in %s: %s", state_dir, strerror(errno));
    share->came_alone = !lease_is_held_by_others(share->lease);
    return true;
}

/* Tells the runs that are there already that they have company. */
static bool announce(struct share *share, struct failure *failure)
{
    share->token = random_secret();
    return pwrite(share->lease, &share->token, sizeof share->token, 0) == sizeof share->token ||
           fail(failure, "cannot write in %s: %s", share->state_dir, strerror(errno));
}

bool private_is_alone(const struct share *share)
{
    uint64_t token;

    return share->state_dir != NULL && share->came_alone &&
           pread(share->lease, &token, sizeof token, 0) == sizeof token && token == share->token;
}

bool private_rejoin(const char *state_dir, struct share *share, struct failure *failure)
{
    return take_share(state_dir, share, failure) && announce(share, failure);
}

void private_leave(struct share *share)
{
    if (share->state_dir != NULL)
        close(share->lease);
    free(share->state_dir);
    *share = (struct share){0};
}

static bool is_configured(const char *folder, int number, struct slice config)
{
    char *path = format_string("%s/%d/" LAUNCH_CONFIG_NAME, folder, number);
    bool is_same = file_holds(path, config);

    free(path);
    return is_same;
}

static bool share_numbered(const char *folder, int number, struct share *share,
                           struct failure *failure)
{
    char *state_dir = state_dir_of(folder, number);
    bool is_shared = take_share(state_dir, share, failure);

    free(state_dir);
    return is_shared;
}

static bool reconfigure(const char *state_dir, struct slice config, struct failure *failure)
{
    char *path = format_string("%s/" LAUNCH_CONFIG_NAME, state_dir);

    launch_stop(state_dir, PATIENCE, failure);

    bool is_done = launch_await_exit(state_dir, PATIENCE, failure) &&
                   file_replace(path, config, 0600, failure);
    free(path);
    return is_done;
}

/* Unless it can join others, a run takes the first that is free, whose cache has seen the most. */
static bool choose(const char *folder, struct slice config, struct share *share,
                   struct failure *failure)
{
    for (int number = 0; number < DAEMON_LIMIT; number++) {
        if (!is_configured(folder, number, config))
            continue;
        if (!share_numbered(folder, number, share, failure))
            return false;
        if (!share->came_alone)
            return true;
        private_leave(share);
    }
    for (int number = 0; number < DAEMON_LIMIT; number++) {
        if (!share_numbered(folder, number, share, failure))
            return false;
        if (share->came_alone)
            return is_configured(folder, number, config) ||
                   reconfigure(share->state_dir, config, failure);
        private_leave(share);
    }
    return fail(failure, "%d daemons with other settings are in use in %s", DAEMON_LIMIT, folder);
}

static void remove_ca(const char *state_dir)
{
    DIR *folder = opendir(state_dir);

    if (folder == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;)
        if (strncmp(entry->d_name, "ca.", 3) == 0 || strncmp(entry->d_name, "ca-", 3) == 0)
            unlinkat(dirfd(folder), entry->d_name, 0);
    closedir(folder);
}

static uint16_t read_port(const char *path)
{
    struct buffer text = {0};
    int64_t port;

    if (!file_read(path, &text) || !slice_to_number(buffer_slice(&text), &port) ||
        port > UINT16_MAX)
        port = 0;
    buffer_free(&text);
    return (uint16_t)port;
}

static void write_port(const char *path, uint16_t port)
{
    char *text = format_string("%d", port);
    struct failure ignored;

    file_replace(path, slice_from(text), 0600, &ignored);
    free(text);
}

/* A daemon starts though its CA is damaged, expired, or older than a preset, and then tunnels. */
static bool stop_unless_inspecting(const char *state_dir, struct proxy *proxy)
{
    struct failure ignored;
    struct totals totals;

    if (proxy_read_totals(proxy, PATIENCE, &totals, &ignored) == VERDICT_DONE && totals.inspects &&
        !launch_has_logged(state_dir, CA_OUTGROWN_WARNING))
        return false;
    launch_stop(state_dir, PATIENCE, &ignored);
    proxy_free(proxy);
    return true;
}

/* The first requests of a build would otherwise miss what is stored. */
static void await_index(const struct proxy *proxy)
{
    int64_t deadline = clock_steady() + INDEX_PATIENCE;
    struct failure ignored;
    struct totals totals;

    while (proxy_read_totals(proxy, PATIENCE, &totals, &ignored) == VERDICT_DONE &&
           totals.is_recovering && pause_before(deadline))
        continue;
}

/*
 * The old port and CA come first, for the sake of programs that outlive a run, as Gradle's do. If
 * the port is taken or the CA no longer covers the hosts, both are new.
 */
static bool start(const char *state_dir, const struct settings_source *source, struct proxy *proxy,
                  struct failure *failure)
{
    char *port_file = format_string("%s/port", state_dir);
    bool started = launch_daemon(state_dir, read_port(port_file), source, proxy, failure) &&
                   !stop_unless_inspecting(state_dir, proxy);

    if (!started) {
        remove_ca(state_dir);
        started = launch_daemon(state_dir, 0, source, proxy, failure);
    }
    if (started) {
        write_port(port_file, proxy->port);
        await_index(proxy);
    }
    free(port_file);
    return started;
}

bool private_join(const char *folder, struct slice config, const struct settings_source *source,
                  struct share *share, struct proxy *proxy, struct failure *failure)
{
    int turn = await_turn(folder, failure);

    if (turn < 0)
        return false;

    bool joined = choose(folder, config, share, failure) && announce(share, failure) &&
                  (running_by_state_dir(share->state_dir, PATIENCE, proxy) ||
                   (launch_await_exit(share->state_dir, PATIENCE, failure) &&
                    start(share->state_dir, source, proxy, failure)));
    close(turn);
    return joined;
}

char *private_find(const char *folder)
{
    for (int number = 0; number < DAEMON_LIMIT; number++) {
        char *state_dir = state_dir_of(folder, number);
        struct proxy proxy;
        if (running_by_state_dir(state_dir, PATIENCE, &proxy)) {
            proxy_free(&proxy);
            return state_dir;
        }
        free(state_dir);
    }
    return NULL;
}
