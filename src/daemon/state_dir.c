#include "daemon/state_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define OPEN_FOLDER (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

/* Returns a descriptor, or -1 with errno set. */
static int make_and_open(const char *path)
{
    char *parent = copy_string(path);

    for (char *slash = strchr(parent, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (slash[1] != '\0')
            mkdir(parent, 0755);
        *slash = '/';
    }
    free(parent);
    if (mkdir(path, 0700) != 0 && errno != EEXIST)
        return -1;
    return open(path, OPEN_FOLDER);
}

static void explain_taken(const char *path, struct failure *failure)
{
    fail(failure, "another Larder is already running with the state_dir %s", path);
}

bool state_dir_is_free(const char *path, struct failure *failure)
{
    int folder = open(path, OPEN_FOLDER);

    if (folder < 0)
        return true;
    bool taken = flock(folder, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
    close(folder);
    if (taken)
        explain_taken(path, failure);
    return !taken;
}

static bool is_empty(DIR *folder)
{
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;) {
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0 &&
            strcmp(entry->d_name, "lost+found") != 0)
            return false;
    }
    return true;
}

bool state_dir_is_empty(const char *path)
{
    DIR *folder = opendir(path);
    bool empty = folder != NULL && is_empty(folder);

    if (folder != NULL)
        closedir(folder);
    return empty;
}

/* A folder with files in it is never given away: a slip in state_dir could name /var or /etc. */
static void hand_over(DIR *folder, const char *path, const struct account *account)
{
    struct stat status;

    if (fstat(dirfd(folder), &status) != 0 || status.st_uid == account->user)
        return;
    if (is_empty(folder))
        account_give(account, dirfd(folder), path);
    else
        log_warning("%s holds files and is not %s's; if they are Larder's, run: chown -R %s: %s",
                    path, account->name, account->name, path);
}

void state_dir_prepare(const char *path, const struct account *account)
{
    int descriptor = make_and_open(path);

    if (descriptor < 0)
        return; /* state_dir_claim() says why */

    DIR *folder = account->name != NULL ? fdopendir(descriptor) : NULL;
    if (folder == NULL) {
        close(descriptor);
        return;
    }
    hand_over(folder, path, account);
    closedir(folder);
}

bool state_dir_is_held_by(const char *path, int lock)
{
    struct stat named, held;

    return lock >= 0 && stat(path, &named) == 0 && fstat(lock, &held) == 0 &&
           named.st_dev == held.st_dev && named.st_ino == held.st_ino;
}

enum claim state_dir_claim(const char *path, int *lock, struct failure *failure)
{
    if (state_dir_is_held_by(path, *lock))
        return CLAIM_HELD;

    int folder = make_and_open(path);
    if (folder >= 0 && flock(folder, LOCK_EX | LOCK_NB) == 0) {
        if (*lock >= 0)
            close(*lock);
        *lock = folder;
        return CLAIM_HELD;
    }

    int error = errno;
    if (folder >= 0)
        close(folder);
    if (error == EWOULDBLOCK) {
        explain_taken(path, failure);
        return CLAIM_TAKEN;
    }
    fail(failure, "cannot use the state_dir %s: %s", path, strerror(error));
    return CLAIM_UNUSABLE;
}
