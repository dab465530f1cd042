#include "log/file.h"

#include "base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

/* Opening /dev/stdout anew fails once privileges are dropped, so these names mean descriptors. */
static int inherited_descriptor(const char *path)
{
    if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0)
        return STDOUT_FILENO;
    return strcmp(path, "/dev/stderr") == 0 ? STDERR_FILENO : -1;
}

bool log_path_is_file(const char *path)
{
    return path != NULL && inherited_descriptor(path) < 0;
}

static int open_path(const char *path, int flags)
{
    flags |= O_APPEND | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
    int file = open(path, flags | O_WRONLY | O_CREAT, 0640);

    /* A named pipe with no reader yet: holding both ends lets lines wait for one. */
    return file < 0 && errno == ENXIO ? open(path, flags | O_RDWR) : file;
}

bool log_file_open(const char *path, int flags, int *file, struct failure *failure)
{
    *file = NO_LOG_FILE;
    if (path == NULL)
        return true;
    *file = log_path_is_file(path) ? open_path(path, flags)
                                   : fcntl(inherited_descriptor(path), F_DUPFD_CLOEXEC, 0);
    return *file >= 0 || fail(failure, "cannot open the access log %s: %s", path, strerror(errno));
}

void log_file_close(int file)
{
    if (file != NO_LOG_FILE)
        close(file);
}

static size_t whole_lines_length(struct slice text)
{
    const char *last = text.length > 0 ? memrchr(text.data, '\n', text.length) : NULL;

    return last != NULL ? (size_t)(last + 1 - text.data) : 0;
}

static void take_back(int file, size_t count)
{
    off_t end = count > 0 ? lseek(file, -(off_t)count, SEEK_CUR) : -1;

    if (end >= 0 && ftruncate(file, end) != 0)
        log_warning("the access log ends in half a line: %s", strerror(errno));
}

static int write_to_disk(int file, struct buffer *lines)
{
    struct slice text = buffer_slice(lines);
    size_t done = 0;
    int error = 0;

    while (done < text.length && error == 0) {
        ssize_t count = write(file, text.data + done, text.length - done);
        if (count > 0)
            done += (size_t)count;
        else
            error = count < 0 ? errno : EIO;
    }
    size_t whole = whole_lines_length(slice_first(text, done));
    take_back(file, done - whole);
    buffer_consume(lines, whole);
    return error;
}

/* Standard output is shared with other processes, so it cannot be made non-blocking. */
static int write_to_reader(int file, struct buffer *lines, int64_t patience)
{
    struct pollfd output = {.fd = file, .events = POLLOUT};
    int64_t deadline = clock_steady() + patience;

    for (; buffer_length(lines) > 0 && patience > 0; patience = deadline - clock_steady()) {
        if (poll(&output, 1, (int)(patience / MILLISECOND) + 1) <= 0)
            break;
        struct slice text = slice_first(buffer_slice(lines), LOG_LINE_LIMIT);
        ssize_t count = write(file, text.data, whole_lines_length(text));
        if (count < 0 && errno != EAGAIN && errno != EINTR)
            return errno;
        buffer_consume(lines, (size_t)MAX(count, 0));
    }
    return 0;
}

int log_file_write(int file, struct buffer *lines, int64_t patience)
{
    struct stat status;

    if (file == NO_LOG_FILE) {
        buffer_clear(lines);
        return 0;
    }
    if (fstat(file, &status) != 0)
        return errno;
    if (S_ISREG(status.st_mode))
        return write_to_disk(file, lines);
    return write_to_reader(file, lines, patience);
}
