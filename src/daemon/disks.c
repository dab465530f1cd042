#include "daemon/disks.h"

#include "base/clock.h"
#include "daemon/state_dir.h"

#include <errno.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define PATIENCE (2 * SECOND)
#define CHECK_INTERVAL MILLISECOND

/* A process for each: a thread that hung on a dead mount would keep root from being dropped. */
void disks_prepare(const struct cache_settings *settings, const struct account *account)
{
    if (account->name == NULL || settings->disk_count == 0)
        return;

    pid_t *children = allocate(settings->disk_count * sizeof *children);
    int64_t deadline = clock_steady() + PATIENCE;
    for (size_t index = 0; index < settings->disk_count; index++) {
        children[index] = fork();
        if (children[index] == 0) {
            state_dir_prepare(settings->disks[index].path, account);
            _exit(EXIT_SUCCESS);
        }
    }
    for (size_t index = 0; index < settings->disk_count; index++) {
        while (children[index] > 0 && waitpid(children[index], NULL, WNOHANG) == 0 &&
               clock_steady() < deadline)
            usleep(CHECK_INTERVAL);
    }
    free(children);
}

static bool is_among(const char *path, struct slice paths)
{
    while (paths.length > 0)
        if (slice_equals(slice_cut(&paths, '\0'), slice_from(path)))
            return true;
    return false;
}

bool disks_prepare_new(const struct cache_settings *settings, struct slice known,
                       struct failure *failure)
{
    for (size_t index = 0; index < settings->disk_count; index++) {
        const char *path = settings->disks[index].path;
        if (is_among(path, known))
            continue;
        state_dir_prepare(path, &(struct account){0});
        if (access(path, R_OK | W_OK | X_OK) != 0)
            return fail(failure,
                        "cache.disks: cannot write in %s: %s; make that folder the daemon's own, "
                        "or restart",
                        path, strerror(errno));
    }
    return true;
}

/* The size goes with them: beside a list of disks it means nothing, and may have been left out. */
void disks_keep(struct cache_settings *loaded, const struct cache_settings *running)
{
    if (loaded->disk_count == 0 && running->disk_count == 0)
        return;
    for (size_t index = 0; index < loaded->disk_count; index++)
        free(loaded->disks[index].path);
    loaded->size = running->size;
    loaded->disk_count = running->disk_count;
    loaded->disks = reallocate(loaded->disks, running->disk_count + 1, sizeof *loaded->disks);
    for (size_t index = 0; index < running->disk_count; index++)
        loaded->disks[index] = (struct disk_settings){copy_string(running->disks[index].path),
                                                      running->disks[index].size};
}
