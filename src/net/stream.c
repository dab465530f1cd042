#include "net/stream.h"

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

/*
 * The socket's event is edge-triggered, so the stream has to remember what it was told. libevent
 * reports a FIN as EV_CLOSED, but a reset as EV_READ | EV_WRITE, exactly like ordinary bytes. So a
 * short read does not prove that nothing is left to learn. A write that succeeds after it does.
 */
enum input {
    INPUT_LIKELY,
    INPUT_NONE_UNLESS_RESET,
    INPUT_NONE,
};

struct stream {
    struct event event;
    void (*handler)(void *owner);
    void *owner;
    struct layer *layer; /* NULL: plain */
    int socket;
    int error; /* an errno */
    enum input input;
    bool joined, watched;
    bool peer_ended, peer_reset;
};

static bool has_pending_error(int socket)
{
    struct pollfd state = {.fd = socket};

    return poll(&state, 1, 0) > 0 && (state.revents & POLLERR) != 0;
}

static void on_event(int socket, short events, void *argument)
{
    struct stream *stream = argument;

    if (events & EV_READ)
        stream->input = INPUT_LIKELY;
    if (events & EV_CLOSED)
        stream->peer_ended = true;
    else if (stream->watched && (events & EV_READ) && has_pending_error(socket))
        stream->peer_reset = true;
    if (stream->handler != NULL)
        stream->handler(stream->owner);
}

/* If epoll is out of room the stream hears nothing, and its owner's timeout ends it. */
static void join_loop(struct stream *stream)
{
    if (!stream->joined)
        stream->joined = event_add(&stream->event, NULL) == 0;
}

/* EPIPE is not among them: it stands for a reset that came after the peer's FIN. */
static bool cuts_input_short(int error)
{
    return error == ECONNRESET || error == ETIMEDOUT || error == EHOSTUNREACH ||
           error == ENETUNREACH || error == ECONNABORTED;
}

static ssize_t fail_with(struct stream *stream, int error)
{
    if (!cuts_input_short(stream->error))
        stream->error = error;
    if (cuts_input_short(error) || error == EPIPE || error == ENOTCONN)
        stream->peer_reset = true;
    return STREAM_FAILED;
}

static ssize_t wait_or_fail(struct stream *stream)
{
    if (errno != EAGAIN)
        return fail_with(stream, errno);
    join_loop(stream);
    return STREAM_AGAIN;
}

static ssize_t after_read(struct stream *stream, ssize_t result)
{
    stream->watched = false;
    if (result < 0) {
        stream->input = errno == EAGAIN ? INPUT_NONE : INPUT_LIKELY;
        return wait_or_fail(stream);
    }
    stream->input = INPUT_LIKELY;
    if (result > 0)
        return result;
    /* The kernel tells of a reset once, perhaps to a write. After that it looks like an end. */
    if (cuts_input_short(stream->error))
        return STREAM_FAILED;
    stream->peer_ended = true;
    return 0;
}

static ssize_t after_write(struct stream *stream, ssize_t result)
{
    if (result < 0)
        return wait_or_fail(stream);
    if (stream->input == INPUT_NONE_UNLESS_RESET)
        stream->input = INPUT_NONE;
    return result;
}

struct stream *stream_open(struct loop *loop, int socket)
{
    struct stream *stream = allocate_raw(sizeof *stream);

    *stream = (struct stream){.socket = socket, .input = INPUT_LIKELY};
    event_assign(&stream->event, loop_base(loop), socket,
                 EV_READ | EV_WRITE | EV_CLOSED | EV_ET | EV_PERSIST, on_event, stream);
    return stream;
}

struct stream *stream_connect(struct loop *loop, const struct endpoint *endpoint)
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
    struct stream *stream = stream_open(loop, descriptor);
    stream->input = INPUT_NONE;
    join_loop(stream);
    return stream;
}

int stream_connect_error(const struct stream *stream)
{
    int error = 0;

    if (stream->input == INPUT_LIKELY) /* a failure shows as input */
        getsockopt(stream->socket, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    return error;
}

void stream_set_handler(struct stream *stream, void (*handler)(void *owner), void *owner)
{
    stream->handler = handler;
    stream->owner = owner;
}

void stream_close(struct stream *stream)
{
    if (stream == NULL)
        return;
    if (stream->layer != NULL)
        stream->layer->methods->close(stream->layer);
    if (stream->joined)
        event_del(&stream->event);
    close(stream->socket);
    free(stream);
}

ssize_t stream_read_raw(struct stream *stream, void *bytes, size_t size)
{
    ssize_t count = after_read(stream, recv(stream->socket, bytes, size, 0));

    if (count > 0 && (size_t)count < size)
        stream->input = INPUT_NONE_UNLESS_RESET;
    return count;
}

ssize_t stream_read(struct stream *stream, void *bytes, size_t size)
{
    if (stream->layer != NULL)
        return stream->layer->methods->read(stream->layer, bytes, size);
    return stream_read_raw(stream, bytes, size);
}

ssize_t stream_peek(struct stream *stream, void *bytes, size_t size)
{
    ENSURE(stream->layer == NULL);
    return after_read(stream, recv(stream->socket, bytes, size, MSG_PEEK));
}

ssize_t stream_read_to_pipe(struct stream *stream, int pipe, size_t size)
{
    ENSURE(stream->layer == NULL);
    return after_read(stream, splice(stream->socket, NULL, pipe, NULL, size, SPLICE_F_NONBLOCK));
}

bool stream_has_raw_input(const struct stream *stream)
{
    return stream->input == INPUT_LIKELY;
}

static bool has_news(const struct stream *stream)
{
    return stream->input == INPUT_LIKELY || stream->peer_ended || stream->peer_reset ||
           (stream->layer != NULL && stream->layer->methods->holds_input(stream->layer));
}

bool stream_may_read(struct stream *stream)
{
    stream->watched = false;
    if (stream->input == INPUT_NONE_UNLESS_RESET || has_news(stream))
        return true;
    join_loop(stream);
    return false;
}

bool stream_is_quiet(struct stream *stream)
{
    char byte;

    if (has_news(stream))
        return stream_read(stream, &byte, 1) == STREAM_AGAIN;
    join_loop(stream);
    return true;
}

bool stream_peer_reset(const struct stream *stream)
{
    return stream->peer_reset;
}

bool stream_peer_ended(const struct stream *stream)
{
    return stream->peer_ended;
}

void stream_watch(struct stream *stream)
{
    stream->watched = true;
    join_loop(stream);
}

ssize_t stream_write_raw(struct stream *stream, const struct iovec *parts, int count, bool more)
{
    int flags = MSG_NOSIGNAL | (more ? MSG_MORE : 0);

    if (count == 1)
        return after_write(stream, send(stream->socket, parts->iov_base, parts->iov_len, flags));

    struct msghdr message = {.msg_iov = (struct iovec *)parts, .msg_iovlen = (size_t)count};
    return after_write(stream, sendmsg(stream->socket, &message, flags));
}

ssize_t stream_write(struct stream *stream, const struct iovec *parts, int count, bool more)
{
    if (stream->layer != NULL)
        return stream->layer->methods->write(stream->layer, parts, count, more);
    return stream_write_raw(stream, parts, count, more);
}

ssize_t stream_send_file(struct stream *stream, int file, int64_t offset, size_t length)
{
    ENSURE(stream->layer == NULL);
    ssize_t count = sendfile(stream->socket, file, &(off_t){offset}, length);
    return count == 0 ? fail_with(stream, ENODATA) : after_write(stream, count);
}

ssize_t stream_write_from_pipe(struct stream *stream, int pipe, size_t length)
{
    ENSURE(stream->layer == NULL);
    return after_write(stream, splice(pipe, NULL, stream->socket, NULL, length, SPLICE_F_NONBLOCK));
}

bool stream_is_sending(const struct stream *stream)
{
    int unacknowledged = 0;

    return !stream->peer_reset && ioctl(stream->socket, SIOCOUTQ, &unacknowledged) == 0 &&
           unacknowledged > 0;
}

int stream_finish(struct stream *stream)
{
    int result = stream->layer != NULL ? stream->layer->methods->finish(stream->layer) : 0;

    if (result == 0 && shutdown(stream->socket, SHUT_WR) != 0)
        return (int)fail_with(stream, errno);
    return result;
}

void stream_set_abortive(struct stream *stream, bool abortive)
{
    struct linger linger = {.l_onoff = abortive};

    setsockopt(stream->socket, SOL_SOCKET, SO_LINGER, &linger, sizeof linger);
}

void stream_set_layer(struct stream *stream, struct layer *layer)
{
    ENSURE(stream->layer == NULL);
    stream->layer = layer;
}

struct layer *stream_layer(const struct stream *stream)
{
    return stream->layer;
}

bool stream_is_secure(const struct stream *stream)
{
    return stream->layer != NULL;
}

int stream_socket(const struct stream *stream)
{
    return stream->socket;
}

const char *stream_error(const struct stream *stream)
{
    if (stream->layer != NULL && stream->layer->error != NULL)
        return stream->layer->error;
    return stream_describe_errno(stream->error);
}

const char *stream_describe_errno(int error)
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
