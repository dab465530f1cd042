#include "admin/control_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

#define BACKLOG 64

typedef bool attachment(int socket, const struct sockaddr_un *address);

static bool attach_listener(int socket, const struct sockaddr_un *address)
{
    unlink(address->sun_path);
    /* Linux gives the file the socket's mode, so there is no moment at which others can connect. */
    return fchmod(socket, S_IRUSR | S_IWUSR) == 0 &&
           bind(socket, (const struct sockaddr *)address, sizeof *address) == 0 &&
           listen(socket, BACKLOG) == 0;
}

static bool attach_client(int socket, const struct sockaddr_un *address)
{
    return connect(socket, (const struct sockaddr *)address, sizeof *address) == 0;
}

static void close_keeping_errno(int descriptor)
{
    int error = errno;

    close(descriptor);
    errno = error;
}

/* A path that is too long for an address is reached through a descriptor of its folder. */
static bool attach_in(const char *state_dir, int socket, attachment *attach)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t size = sizeof address.sun_path;

    if ((size_t)snprintf(address.sun_path, size, "%s/" CONTROL_SOCKET_NAME, state_dir) < size)
        return attach(socket, &address);

    int folder = open(state_dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return false;
    snprintf(address.sun_path, size, "/proc/self/fd/%d/" CONTROL_SOCKET_NAME, folder);
    bool attached = attach(socket, &address);
    close_keeping_errno(folder);
    return attached;
}

static int open_in(const char *state_dir, int flags, int64_t patience, attachment *attach)
{
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);

    if (descriptor < 0)
        return -1;
    control_socket_set_patience(descriptor, patience);
    if (attach_in(state_dir, descriptor, attach))
        return descriptor;
    close_keeping_errno(descriptor);
    return -1;
}

int control_socket_listen(const char *state_dir)
{
    return open_in(state_dir, SOCK_NONBLOCK, 0, attach_listener);
}

int control_socket_connect(const char *state_dir, int64_t patience)
{
    return open_in(state_dir, 0, patience, attach_client);
}

void control_socket_set_patience(int socket, int64_t patience)
{
    struct timeval limit = {patience / SECOND, patience % SECOND};

    setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

bool control_socket_send(int socket, const char *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        ssize_t count = send(socket, bytes + done, length - done, MSG_NOSIGNAL);
        if (count < 0 && errno != EINTR)
            return false;
        done += (size_t)MAX(count, 0);
    }
    return true;
}
