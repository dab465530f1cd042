#include "net/connection.h"

#include "net/layer.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <unistd.h>

/* SO_ORIGINAL_DST and IP6T_SO_ORIGINAL_DST, whose headers clash with those of the C library. */
#define ORIGINAL_DESTINATION 80

/*
 * The socket's event is edge-triggered, so the connection has to remember what it was told.
 * libevent reports a FIN as EV_CLOSED, but a reset as EV_READ | EV_WRITE, exactly like ordinary
 * bytes. So a short read does not prove that nothing is left to learn. A write that succeeds after
 * it does.
 */
enum input {
    INPUT_LIKELY,
    INPUT_NONE_UNLESS_RESET,
    INPUT_NONE,
};

struct connection {
    struct event event;
    void (*handler)(void *owner);
    void *owner;
    struct layer *layer; /* NULL: plain */
    int socket;
    int error; /* an errno */
    enum input input;
    bool joined, watched;
    bool holds_back; /* its last write said that more would follow */
    bool peer_ended, peer_reset;
};

static bool has_pending_error(int socket)
{
    struct pollfd state = {.fd = socket};

    return poll(&state, 1, 0) > 0 && (state.revents & POLLERR) != 0;
}

static void on_event(int socket, short events, void *argument)
{
    struct connection *connection = argument;

    if (events & EV_READ)
        connection->input = INPUT_LIKELY;
    if (events & EV_CLOSED)
        connection->peer_ended = true;
    else if (connection->watched && (events & EV_READ) && has_pending_error(socket))
        connection->peer_reset = true;
    if (connection->handler != NULL)
        connection->handler(connection->owner);
}

/* If epoll is out of room the connection hears nothing, and its owner's timeout ends it. */
static void join_loop(struct connection *connection)
{
    if (!connection->joined)
        connection->joined = event_add(&connection->event, NULL) == 0;
}

/* EPIPE is not among them: it stands for a reset that came after the peer's FIN. */
static bool cuts_input_short(int error)
{
    return error == ECONNRESET || error == ETIMEDOUT || error == EHOSTUNREACH ||
           error == ENETUNREACH || error == ECONNABORTED;
}

static ssize_t fail_with(struct connection *connection, int error)
{
    if (!cuts_input_short(connection->error))
        connection->error = error;
    if (cuts_input_short(error) || error == EPIPE || error == ENOTCONN)
        connection->peer_reset = true;
    return IO_FAILED;
}

static ssize_t wait_or_fail(struct connection *connection)
{
    if (errno != EAGAIN)
        return fail_with(connection, errno);
    join_loop(connection);
    return IO_AGAIN;
}

static ssize_t after_read(struct connection *connection, ssize_t result)
{
    connection->watched = false;
    if (result < 0) {
        connection->input = errno == EAGAIN ? INPUT_NONE : INPUT_LIKELY;
        return wait_or_fail(connection);
    }
    connection->input = INPUT_LIKELY;
    if (result > 0)
        return result;
    /* The kernel tells of a reset once, perhaps to a write. After that it looks like an end. */
    if (cuts_input_short(connection->error))
        return IO_FAILED;
    connection->peer_ended = true;
    return 0;
}

static ssize_t after_write(struct connection *connection, ssize_t result)
{
    if (result < 0)
        return wait_or_fail(connection);
    if (connection->input == INPUT_NONE_UNLESS_RESET)
        connection->input = INPUT_NONE;
    return result;
}

struct connection *connection_open(struct loop *loop, int socket)
{
    struct connection *connection = allocate_raw(sizeof *connection);

    *connection = (struct connection){.socket = socket, .input = INPUT_LIKELY};
    event_assign(&connection->event, loop_base(loop), socket,
                 EV_READ | EV_WRITE | EV_CLOSED | EV_ET | EV_PERSIST, on_event, connection);
    return connection;
}

struct connection *connection_dial(struct loop *loop, const struct endpoint *endpoint)
{
    struct sockaddr_storage target;
    socklen_t length = endpoint_to_socket(endpoint, &target);
    int descriptor = socket(target.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (descriptor < 0)
        return NULL;
    setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (connect(descriptor, (struct sockaddr *)&target, length) != 0 && errno != EINPROGRESS) {
        int cause = errno;
        close(descriptor);
        errno = cause;
        return NULL;
    }
    struct connection *connection = connection_open(loop, descriptor);
    connection->input = INPUT_NONE;
    join_loop(connection);
    return connection;
}

int connection_dial_error(const struct connection *connection)
{
    int error = 0;

    if (connection->input == INPUT_LIKELY) /* a failure shows as input */
        getsockopt(connection->socket, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    return error;
}

void connection_set_handler(struct connection *connection, void (*handler)(void *owner),
                            void *owner)
{
    connection->handler = handler;
    connection->owner = owner;
}

void connection_close(struct connection *connection)
{
    if (connection == NULL)
        return;
    if (connection->layer != NULL)
        connection->layer->methods->close(connection->layer);
    if (connection->joined)
        event_del(&connection->event);
    close(connection->socket);
    free(connection);
}

ssize_t connection_read_raw(struct connection *connection, void *bytes, size_t size)
{
    ssize_t count = after_read(connection, recv(connection->socket, bytes, size, 0));

    if (count > 0 && (size_t)count < size)
        connection->input = INPUT_NONE_UNLESS_RESET;
    return count;
}

ssize_t connection_read(struct connection *connection, void *bytes, size_t size)
{
    if (connection->layer != NULL)
        return connection->layer->methods->read(connection->layer, bytes, size);
    return connection_read_raw(connection, bytes, size);
}

ssize_t connection_peek(struct connection *connection, void *bytes, size_t size)
{
    ENSURE(connection->layer == NULL);
    return after_read(connection, recv(connection->socket, bytes, size, MSG_PEEK));
}

ssize_t connection_read_to_pipe(struct connection *connection, int pipe, size_t size)
{
    ENSURE(connection->layer == NULL);
    return after_read(connection,
                      splice(connection->socket, NULL, pipe, NULL, size, SPLICE_F_NONBLOCK));
}

bool connection_has_raw_input(const struct connection *connection)
{
    return connection->input == INPUT_LIKELY;
}

static bool has_news(const struct connection *connection)
{
    return connection->input == INPUT_LIKELY || connection->peer_ended || connection->peer_reset ||
           (connection->layer != NULL &&
            connection->layer->methods->holds_input(connection->layer));
}

bool connection_may_read(struct connection *connection)
{
    connection->watched = false;
    if (connection->input == INPUT_NONE_UNLESS_RESET || has_news(connection))
        return true;
    join_loop(connection);
    return false;
}

ssize_t connection_read_into(struct connection *connection, struct buffer *buffer, size_t size)
{
    if (!connection_may_read(connection))
        return IO_AGAIN;

    ssize_t count = connection_read(connection, buffer_reserve(buffer, size), size);
    buffer_commit(buffer, (size_t)MAX(count, 0));
    return count;
}

bool connection_is_quiet(struct connection *connection)
{
    char byte;

    if (has_news(connection))
        return connection_read(connection, &byte, 1) == IO_AGAIN;
    join_loop(connection);
    return true;
}

bool connection_peer_reset(const struct connection *connection)
{
    return connection->peer_reset;
}

bool connection_peer_ended(const struct connection *connection)
{
    return connection->peer_ended;
}

void connection_watch(struct connection *connection)
{
    connection->watched = true;
    join_loop(connection);
}

ssize_t connection_write_raw(struct connection *connection, const struct iovec *parts, int count,
                             bool more)
{
    int flags = MSG_NOSIGNAL | (more ? MSG_MORE : 0);

    connection->holds_back = more;
    if (count == 1)
        return after_write(connection,
                           send(connection->socket, parts->iov_base, parts->iov_len, flags));

    struct msghdr message = {.msg_iov = (struct iovec *)parts, .msg_iovlen = (size_t)count};
    return after_write(connection, sendmsg(connection->socket, &message, flags));
}

ssize_t connection_write(struct connection *connection, const struct iovec *parts, int count,
                         bool more)
{
    if (connection->layer != NULL)
        return connection->layer->methods->write(connection->layer, parts, count, more);
    return connection_write_raw(connection, parts, count, more);
}

void connection_push(struct connection *connection)
{
    if (connection->holds_back)
        setsockopt(connection->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    connection->holds_back = false;
}

ssize_t connection_send_file(struct connection *connection, int file, int64_t offset, size_t length)
{
    ENSURE(connection->layer == NULL);
    connection->holds_back = false;
    ssize_t count = sendfile(connection->socket, file, &(off_t){offset}, length);
    return count == 0 ? fail_with(connection, ENODATA) : after_write(connection, count);
}

ssize_t connection_write_from_pipe(struct connection *connection, int pipe, size_t length)
{
    ENSURE(connection->layer == NULL);
    return after_write(connection,
                       splice(pipe, NULL, connection->socket, NULL, length, SPLICE_F_NONBLOCK));
}

bool connection_is_sending(const struct connection *connection)
{
    int unacknowledged = 0;

    return !connection->peer_reset && ioctl(connection->socket, SIOCOUTQ, &unacknowledged) == 0 &&
           unacknowledged > 0;
}

int connection_finish(struct connection *connection)
{
    int result =
        connection->layer != NULL ? connection->layer->methods->finish(connection->layer) : 0;

    if (result == 0 && shutdown(connection->socket, SHUT_WR) != 0)
        return (int)fail_with(connection, errno);
    return result;
}

void connection_set_abortive(struct connection *connection, bool abortive)
{
    struct linger linger = {.l_onoff = abortive};

    setsockopt(connection->socket, SOL_SOCKET, SO_LINGER, &linger, sizeof linger);
}

void connection_set_layer(struct connection *connection, struct layer *layer)
{
    ENSURE(connection->layer == NULL);
    connection->layer = layer;
}

struct layer *connection_layer(const struct connection *connection)
{
    return connection->layer;
}

bool connection_is_secure(const struct connection *connection)
{
    return connection->layer != NULL;
}

int connection_socket(const struct connection *connection)
{
    return connection->socket;
}

struct endpoint socket_local_endpoint(int socket)
{
    struct sockaddr_storage address = {0};

    getsockname(socket, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    return endpoint_from_socket((const struct sockaddr *)&address);
}

struct endpoint socket_original_endpoint(int socket)
{
    struct endpoint local = socket_local_endpoint(socket);
    struct sockaddr_storage address = {0};

    if (getsockopt(socket, address_is_ipv4(&local.address) ? IPPROTO_IP : IPPROTO_IPV6,
                   ORIGINAL_DESTINATION, &address, &(socklen_t){sizeof address}) != 0)
        return local;
    return endpoint_from_socket((const struct sockaddr *)&address);
}

const char *connection_error(const struct connection *connection)
{
    if (connection->layer != NULL && connection->layer->error != NULL)
        return connection->layer->error;
    return connection_describe_errno(connection->error);
}

bool connection_was_cut(const struct connection *connection)
{
    return connection->layer != NULL && connection->layer->was_cut;
}

const char *connection_describe_errno(int error)
{
    switch (error) {
    case ECONNREFUSED:
        return "connection refused";
    case ECONNRESET:
    case ENOTCONN:
    case EPIPE:
        return "connection reset";
    case ETIMEDOUT:
        return "timed out";
    case ENODATA:
        return "the file to send is too short";
    default:
        return strerror(error);
    }
}
