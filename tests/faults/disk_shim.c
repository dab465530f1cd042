/*
 * An LD_PRELOAD library that gives the daemon a bad disk and a wrong clock.
 *
 * LARDER_FAULTS names a file that holds a `struct faults`. The file is mapped, so a change to it
 * takes effect at once, and a call that no fault concerns costs one read of memory. Only files in a
 * folder called "spool" are affected. tests/scenario/harness/faults.py is the other end.
 */
#undef _FORTIFY_SOURCE /* it defines some of these functions inline */

#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

/* Zero turns a fault off. */
struct faults {
    _Atomic int64_t write_error; /* ENOSPC fails what needs space; any other errno, every change */
    _Atomic int64_t room;        /* bytes still to be written before write_error sets in */
    _Atomic int64_t read_error;  /* an errno */
    _Atomic int64_t free_bytes; /* what the file system claims to have left, with the spool empty */
    _Atomic int64_t delay;      /* microseconds in each call that may wait; nothing is cached */
    _Atomic int64_t clock_shift; /* seconds added to the wall clock */
    _Atomic int64_t fatal_write; /* the process is killed in place of this write, counted from 1 */
    _Atomic int64_t only_disk;   /* N confines all to the spool in a folder called "diskN" */
    _Atomic int64_t hang;        /* each call that may wait does, until this is turned off */
    /*
     * The f_type to claim. As XFS, a write past a file's end reserves as much again. As NFS,
     * fstat(), fstatfs(), sendfile() and all reads are calls that may wait, and `hang` also
     * holds up access() anywhere in a folder called "state".
     */
    _Atomic int64_t file_system;
    _Atomic int64_t no_holes; /* punching one fails with EOPNOTSUPP */
};

static struct faults no_faults, *faults = &no_faults;

__attribute__((constructor)) static void map_faults(void)
{
    const char *path = getenv("LARDER_FAULTS");
    int file = path != NULL ? open(path, O_RDWR | O_CLOEXEC) : -1;
    void *mapping = mmap(NULL, sizeof *faults, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);

    if (mapping == MAP_FAILED) {
        perror("disk_shim: cannot map the file that LARDER_FAULTS names");
        _exit(EXIT_FAILURE);
    }
    close(file);
    faults = mapping;
}

/* The function that this library hides: a sanitizer's, or libc's. */
#define HIDDEN(name)                                                                               \
    __extension__({                                                                                \
        static void *_Atomic found;                                                                \
        if (found == NULL)                                                                         \
            found = dlsym(RTLD_NEXT, #name);                                                       \
        (__typeof__(&(name)))found;                                                                \
    })

static bool in_spool(int descriptor)
{
    char link[32], path[PATH_MAX], wanted[48] = "/spool/";
    long long disk = faults->only_disk;

    if (disk != 0)
        snprintf(wanted, sizeof wanted, "/disk%lld/spool/", disk);
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(link, path, sizeof path - 1);
    if (length < 0)
        return false;
    path[length] = '/';
    return memmem(path, (size_t)length + 1, wanted, strlen(wanted)) != NULL;
}

/* Takes the disk's time. Sets errno and returns true if the call is to fail with `error`. */
static bool fails(int descriptor, int64_t error)
{
    int64_t delay = faults->delay;

    if ((error == 0 && delay == 0 && faults->hang == 0) || !in_spool(descriptor))
        return false;
    while (faults->hang != 0)
        nanosleep(&(struct timespec){.tv_nsec = 20000000}, NULL);
    if (delay > 0)
        nanosleep(&(struct timespec){delay / 1000000, delay % 1000000 * 1000}, NULL);
    if (error != 0)
        errno = (int)error;
    return error != 0;
}

static void ask_server(int descriptor)
{
    if (faults->file_system == NFS_SUPER_MAGIC)
        fails(descriptor, 0);
}

static void reserve_ahead(int file, off_t offset, size_t length)
{
    off_t end = offset + (off_t)length;
    struct stat status;

    if (faults->file_system == XFS_SUPER_MAGIC && in_spool(file) && fstat(file, &status) == 0 &&
        end > status.st_size)
        HIDDEN(fallocate)(file, FALLOC_FL_KEEP_SIZE, end, end);
}

static int64_t growth_error(void)
{
    return faults->room > 0 ? 0 : faults->write_error;
}

static int64_t change_error(void)
{
    return faults->write_error == ENOSPC ? 0 : growth_error();
}

/* What the files in a folder take, without those in its subfolders. */
static int64_t usage_of(int parent, const char *name)
{
    DIR *listing = fdopendir(HIDDEN(openat)(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    const struct dirent *entry;
    struct stat status;
    int64_t usage = 0;

    if (listing == NULL)
        return 0;
    while ((entry = readdir(listing)) != NULL) {
        if (fstatat(dirfd(listing), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode))
            usage += status.st_blocks * 512;
    }
    closedir(listing);
    return usage;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved */

int openat(int folder, const char *name, int flags, ...)
{
    va_list rest;

    va_start(rest, flags);
    mode_t mode = (flags & O_CREAT) != 0 ? va_arg(rest, mode_t) : 0;
    va_end(rest);

    int64_t error = (flags & O_ACCMODE) != O_RDONLY && change_error() == EROFS ? EROFS : 0;
    if (fails(folder, (flags & O_CREAT) != 0 ? growth_error() : error))
        return -1;
    return HIDDEN(openat)(folder, name, flags, mode);
}

ssize_t pwritev(int file, const struct iovec *parts, int count, off_t offset)
{
    if (fails(file, growth_error()))
        return -1;
    if (faults->fatal_write > 0 && in_spool(file) && --faults->fatal_write == 0)
        kill(getpid(), SIGKILL);
    reserve_ahead(file, offset, parts[0].iov_len);
    int64_t room = faults->room;
    if (room <= 0 || !in_spool(file))
        return HIDDEN(pwritev)(file, parts, count, offset);

    struct iovec first = parts[0];
    if (first.iov_len > (size_t)room)
        first.iov_len = (size_t)room;
    faults->room -= (int64_t)first.iov_len;
    return HIDDEN(pwritev)(file, &first, 1, offset);
}

ssize_t pread(int file, void *bytes, size_t length, off_t offset)
{
    return fails(file, faults->read_error) ? -1 : HIDDEN(pread)(file, bytes, length, offset);
}

static bool page_cache_is_off(void)
{
    return faults->delay > 0 || faults->hang != 0 || faults->read_error != 0;
}

ssize_t preadv2(int file, const struct iovec *parts, int count, off_t offset, int flags)
{
    ask_server(file);
    if ((flags & RWF_NOWAIT) == 0 && fails(file, faults->read_error))
        return -1;
    if ((flags & RWF_NOWAIT) != 0 && page_cache_is_off() && in_spool(file)) {
        errno = EAGAIN;
        return -1;
    }
    return HIDDEN(preadv2)(file, parts, count, offset, flags);
}

/* Only the spool asks this, before it lends pages to sendfile(). */
int mincore(void *start, size_t length, unsigned char *resident)
{
    if (!page_cache_is_off())
        return HIDDEN(mincore)(start, length, resident);
    size_t page_size = (size_t)sysconf(_SC_PAGESIZE);
    memset(resident, 0, (length + page_size - 1) / page_size);
    return 0;
}

int mkdirat(int folder, const char *name, mode_t mode)
{
    return fails(folder, growth_error()) ? -1 : HIDDEN(mkdirat)(folder, name, mode);
}

int unlinkat(int folder, const char *name, int flags)
{
    return fails(folder, change_error()) ? -1 : HIDDEN(unlinkat)(folder, name, flags);
}

int renameat(int folder, const char *name, int new_folder, const char *new_name)
{
    if (fails(folder, change_error()))
        return -1;
    return HIDDEN(renameat)(folder, name, new_folder, new_name);
}

int fallocate(int file, int mode, off_t offset, off_t length)
{
    bool unsupported = faults->no_holes != 0 && (mode & FALLOC_FL_PUNCH_HOLE) != 0;

    if (fails(file, unsupported ? EOPNOTSUPP : change_error()))
        return -1;
    return HIDDEN(fallocate)(file, mode, offset, length);
}

int ftruncate(int file, off_t length)
{
    return fails(file, change_error()) ? -1 : HIDDEN(ftruncate)(file, length);
}

/* The last one of a file that was deleted frees its blocks. */
int close(int file)
{
    fails(file, 0);
    return HIDDEN(close)(file);
}

int fsync(int file)
{
    return fails(file, change_error()) ? -1 : HIDDEN(fsync)(file);
}

int fdatasync(int file)
{
    return fails(file, change_error()) ? -1 : HIDDEN(fdatasync)(file);
}

int fstatvfs(int file, struct statvfs *system)
{
    int result = HIDDEN(fstatvfs)(file, system);
    int64_t free_bytes = faults->free_bytes;

    if (result == 0 && free_bytes > 0 && in_spool(file)) {
        int64_t left = free_bytes - usage_of(file, ".") - usage_of(file, "large");
        system->f_bavail = system->f_bfree = left > 0 ? (fsblkcnt_t)left / system->f_frsize : 0;
    }
    return result;
}

int fstatfs(int file, struct statfs *system)
{
    ask_server(file);
    int result = HIDDEN(fstatfs)(file, system);

    if (result == 0 && faults->file_system != 0 && in_spool(file))
        system->f_type = faults->file_system;
    return result;
}

int fstat(int file, struct stat *status)
{
    ask_server(file);
    return HIDDEN(fstat)(file, status);
}

int access(const char *path, int mode)
{
    while (faults->file_system == NFS_SUPER_MAGIC && faults->hang != 0 &&
           strstr(path, "/state/") != NULL)
        nanosleep(&(struct timespec){.tv_nsec = 20000000}, NULL);
    return HIDDEN(access)(path, mode);
}

ssize_t sendfile(int socket, int file, off_t *offset, size_t length)
{
    ask_server(file);
    return HIDDEN(sendfile)(socket, file, offset, length);
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = HIDDEN(clock_gettime)(clock, now);

    if (result == 0 && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE))
        now->tv_sec += faults->clock_shift;
    return result;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
