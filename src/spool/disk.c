#include "spool/disk.h"

#include <dirent.h>
#include <errno.h>
#include <sys/uio.h>
#include <unistd.h>

int disk_open(int folder, const char *name, int flags)
{
    int descriptor = openat(folder, name, flags | O_CLOEXEC | O_NOFOLLOW, 0600);

    /* Apart from the open, since it is refused for a file that another user owns. */
    if (descriptor >= 0)
        (void)fcntl(descriptor, F_SETFL, O_NOATIME);
    return descriptor;
}

int disk_open_folder(int parent, const char *name)
{
    return openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

void disk_close(int *descriptor)
{
    int cause = errno;

    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
    errno = cause;
}

static ssize_t read_without_waiting(int descriptor, char *bytes, size_t length, int64_t offset)
{
    ssize_t count = preadv2(descriptor, &(struct iovec){bytes, length}, 1, offset, RWF_NOWAIT);

    if (count != 0)
        return count;
    /* Linux 5.9 and 5.10 can report an end of file that is not there, so none is believed. */
    errno = EAGAIN;
    return -1;
}

ssize_t disk_read(int descriptor, char *bytes, size_t length, int64_t offset, bool may_wait)
{
    size_t done = 0;

    while (done < length) {
        int64_t position = offset + (int64_t)done;
        ssize_t count =
            may_wait ? pread(descriptor, bytes + done, length - done, position)
                     : read_without_waiting(descriptor, bytes + done, length - done, position);
        if (count == 0)
            break;
        if (count < 0 && errno != EINTR)
            return -1;
        done += (size_t)MAX(count, 0);
    }
    return (ssize_t)done;
}

/* Lists what is left of the parts after `done` bytes. */
static int list_unwritten(const struct slice *parts, size_t count, size_t done,
                          struct iovec *vector)
{
    int listed = 0;

    for (size_t index = 0; index < count; index++) {
        struct slice rest = slice_skip(parts[index], done);
        done -= parts[index].length - rest.length;
        if (rest.length > 0)
            vector[listed++] = (struct iovec){(char *)rest.data, rest.length};
    }
    return listed;
}

bool disk_write(int descriptor, const struct slice *parts, size_t count, int64_t offset)
{
    struct iovec vector[DISK_PARTS_LIMIT];
    size_t done = 0;
    int listed;

    ENSURE(count <= DISK_PARTS_LIMIT);
    while ((listed = list_unwritten(parts, count, done, vector)) > 0) {
        ssize_t written = pwritev(descriptor, vector, listed, offset + (int64_t)done);
        if (written == 0)
            errno = ENOSPC;
        if (written <= 0 && errno != EINTR)
            return false;
        done += (size_t)MAX(written, 0);
    }
    return true;
}

bool disk_punch(int descriptor, int64_t start, int64_t end)
{
    const int mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;

    /* Looking is far cheaper than punching a hole that is already there. */
    if (start >= end || disk_next_data(descriptor, start) >= end)
        return true;
    return fallocate(descriptor, mode, start, end - start) == 0;
}

int64_t disk_next_data(int descriptor, int64_t offset)
{
    int64_t found = lseek(descriptor, offset, SEEK_DATA);

    if (found >= 0)
        return found;
    return errno == ENXIO ? INT64_MAX : offset;
}

bool disk_remove(int folder, const char *name)
{
    return unlinkat(folder, name, 0) == 0 || errno == ENOENT;
}

bool disk_list(int folder, void (*visit)(void *owner, int folder, const char *name), void *owner)
{
    int descriptor = disk_open_folder(folder, ".");
    DIR *listing = descriptor >= 0 ? fdopendir(descriptor) : NULL;
    const struct dirent *entry;

    if (listing == NULL) {
        disk_close(&descriptor);
        return false;
    }
    for (errno = 0; (entry = readdir(listing)) != NULL; errno = 0)
        visit(owner, folder, entry->d_name);

    int cause = errno;
    closedir(listing);
    errno = cause;
    return cause == 0;
}
