#include "daemon/disks.h"

#include "base/clock.h"
#include "daemon/state_dir.h"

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

static bool are_the_same(const struct cache_settings *left, const struct cache_settings *right)
{
    bool same = left->disk_count == right->disk_count;

    for (size_t index = 0; same && index < left->disk_count; index++)
        same = left->disks[index].size == right->disks[index].size &&
               strcmp(left->disks[index].path, right->disks[index].path) == 0;
    return same;
}

/* The size goes with them: beside a list of disks it means nothing, and may have been left out. */
static void keep(const struct cache_settings *running, struct cache_settings *loaded)
{
    for (size_t index = 0; index < loaded->disk_count; index++)
        free(loaded->disks[index].path);
    free(loaded->disks);
    loaded->size = running->size;
    loaded->disk_count = running->disk_count;
    loaded->disks = allocate((running->disk_count + 1) * sizeof *loaded->disks);
    for (size_t index = 0; index < running->disk_count; index++)
        loaded->disks[index] = (struct disk_settings){copy_string(running->disks[index].path),
                                                      running->disks[index].size};
}

void disks_name_restart_changes(const struct settings *running, struct settings *loaded,
                                struct buffer *names)
{
    struct settings before = *running, after = *loaded;

    /* It cannot compare lists of records. */
    before.cache.disk_count = after.cache.disk_count = 0;
    settings_name_restart_changes(&before, &after, names);
    if (are_the_same(&running->cache, &loaded->cache))
        return;
    buffer_printf(names, "%scache.disks", buffer_length(names) > 0 ? ", " : "");
    keep(&running->cache, &loaded->cache);
}
