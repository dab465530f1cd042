#include "ctl/folder.h"

#include "base/clock.h"
#include "base/hash.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define FILE_LIMIT (16 * MIB)
#define UNUSED_FILE_LIFETIME (90 * DAY)
#define ROOTS_PUBLIC_FOLDER "/run/larder-run"

char *folder_locate(struct failure *failure)
{
    const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");

    if (cache != NULL && cache[0] == '/')
        return format_string("%s/larder-run", cache);
    if (home == NULL || home[0] != '/') {
        const struct passwd *account = getpwuid(geteuid());
        home = account != NULL ? account->pw_dir : NULL;
    }
    if (home != NULL)
        return format_string("%s/.cache/larder-run", home);
    fail(failure, "this user has no home folder; set XDG_CACHE_HOME");
    return NULL;
}

/* Whatever the umask. */
static bool make_one(const char *path, mode_t mode)
{
    return mkdir(path, mode) == 0 ? chmod(path, mode) == 0 : errno == EEXIST;
}

bool folder_make(const char *path, mode_t mode, struct failure *failure)
{
    char *above = copy_string(path);

    for (char *slash = strchr(above + 1, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        make_one(above, 0755);
        *slash = '/';
    }
    free(above);
    return make_one(path, mode) || fail(failure, "cannot make %s: %s", path, strerror(errno));
}

bool file_read(const char *path, struct buffer *contents)
{
    int file = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    struct stat status;
    ssize_t count = -1;

    if (file < 0)
        return false;
    if (fstat(file, &status) == 0 && S_ISREG(status.st_mode) && status.st_size <= FILE_LIMIT) {
        size_t size = (size_t)status.st_size;
        count = read(file, buffer_reserve(contents, size + 1), size);
        buffer_commit(contents, (size_t)MAX(count, 0));
    }
    close(file);
    return count >= 0;
}

bool file_holds(const char *path, struct slice contents)
{
    struct buffer found = {0};
    bool holds = file_read(path, &found) && slice_equals(buffer_slice(&found), contents);

    buffer_free(&found);
    return holds;
}

static bool write_all(int file, struct slice bytes)
{
    while (bytes.length > 0) {
        ssize_t count = write(file, bytes.data, bytes.length);
        if (count < 0)
            return false;
        bytes = slice_skip(bytes, (size_t)count);
    }
    return true;
}

bool file_replace(const char *path, struct slice contents, mode_t mode, struct failure *failure)
{
    char *draft = format_string("%s.XXXXXX", path);
    int file = mkostemp(draft, O_CLOEXEC);
    bool written = file >= 0 && write_all(file, contents) && fchmod(file, mode) == 0;

    /* It is closed first, since a script that is open for writing cannot be run. */
    written = file >= 0 && close(file) == 0 && written && rename(draft, path) == 0;
    if (!written) {
        fail(failure, "cannot write %s: %s", path, strerror(errno));
        unlink(draft);
    }
    free(draft);
    return written;
}

static bool is_open_to_all(const char *folder)
{
    char *path = copy_string(folder), *above = path;
    struct stat status;
    bool is_open = true;

    for (; is_open && strlen(above) > 2; above = dirname(above))
        is_open = stat(above, &status) != 0 || (status.st_mode & S_IXOTH) != 0;
    free(path);
    return is_open;
}

/* Root's commands often go on as another user, as apt's do, who may not enter root's home. */
static const char *choose_public_folder(const char *folder)
{
    return geteuid() == 0 && !is_open_to_all(folder) && make_one(ROOTS_PUBLIC_FOLDER, 0755) &&
                   access(ROOTS_PUBLIC_FOLDER, W_OK) == 0
               ? ROOTS_PUBLIC_FOLDER
               : folder;
}

static void remove_unused_files(const char *folder)
{
    char *pattern = format_string("%s/files/*/*", folder);
    glob_t found = {0};
    struct stat status;

    glob(pattern, GLOB_NOSORT, NULL, &found);
    for (size_t index = 0; index < found.gl_pathc; index++) {
        char *path = found.gl_pathv[index];
        if (slice_starts_with(slice_from(path), slice_from(folder)) && lstat(path, &status) == 0 &&
            clock_wall() - status.st_mtime * SECOND > UNUSED_FILE_LIFETIME && unlink(path) == 0)
            rmdir(dirname(path));
    }
    globfree(&found);
    free(pattern);
}

char *folder_publish(const char *folder, const char *name, struct slice contents, mode_t mode,
                     struct failure *failure)
{
    folder = choose_public_folder(folder);

    char *own =
        format_string("%s/files/%016llx", folder, (unsigned long long)hash_bytes(contents, mode));
    char *path = format_string("%s/%s", own, name);

    if (file_holds(path, contents)) {
        utimensat(AT_FDCWD, path, NULL, 0);
    } else if (folder_make(own, 0755, failure) && file_replace(path, contents, mode, failure)) {
        remove_unused_files(folder);
    } else {
        free(path);
        path = NULL;
    }
    free(own);
    return path;
}
