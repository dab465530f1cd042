#include "net/listener.h"

#include "base/clock.h"
#include "base/counters.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/resource.h>
#include <unistd.h>

#define BACKLOG 65535 /* the kernel lowers it to net.core.somaxconn */
#define ACCEPTS_PER_TURN 32
#define PAUSE (50 * MILLISECOND)
#define WARNING_INTERVAL (10 * MINUTE)
#define LARGEST_RESERVE 4096

struct listener {
    struct loop *loop;
    int socket;
    struct event event;
    struct timer pause;
    /* The kernel gives out the lowest free descriptor, so those from here up are the reserve. */
    int ceiling;
    bool crowded; /* from a pause until the backlog is empty */
    listener_accepted *accepted;
    void *owner;
};

static bool switch_on(int socket, int level, int option)
{
    return setsockopt(socket, level, option, &(int){1}, sizeof(int)) == 0;
}

static void close_keeping_errno(int socket)
{
    int cause = errno;

    close(socket);
    errno = cause;
}

/* Returns the socket and sets the endpoint's port, or returns -1 and sets errno. */
static int open_bound(struct endpoint *endpoint, bool shared)
{
    struct sockaddr_storage name;
    socklen_t length = endpoint_to_socket(endpoint, &name);
    int bound = socket(name.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (bound < 0)
        return -1;
    if (!switch_on(bound, SOL_SOCKET, SO_REUSEADDR) ||
        !switch_on(bound, IPPROTO_TCP, TCP_NODELAY) ||
        (shared && !switch_on(bound, SOL_SOCKET, SO_REUSEPORT)) ||
        (name.ss_family == AF_INET6 && !switch_on(bound, IPPROTO_IPV6, IPV6_V6ONLY)) ||
        bind(bound, (struct sockaddr *)&name, length) != 0 ||
        getsockname(bound, (struct sockaddr *)&name, &length) != 0) {
        close_keeping_errno(bound);
        return -1;
    }
    endpoint->port = endpoint_from_socket((struct sockaddr *)&name).port;
    return bound;
}

static bool open_listening(struct endpoint *endpoint, int *sockets, size_t count)
{
    for (size_t opened = 0; opened < count; opened++) {
        sockets[opened] = open_bound(endpoint, count > 1);
        if (sockets[opened] >= 0 && listen(sockets[opened], BACKLOG) == 0)
            continue;
        for (size_t index = 0; index <= opened; index++)
            if (sockets[index] >= 0)
                close_keeping_errno(sockets[index]);
        return false;
    }
    return true;
}

bool listen_on(struct endpoint *endpoint, int *sockets, size_t count, struct failure *failure)
{
    /* SO_REUSEPORT would silently join another daemon's sockets. A socket without it cannot. */
    int probe = open_bound(endpoint, false);
    bool listening = probe >= 0 && open_listening(endpoint, sockets, count);
    int cause = errno;

    if (probe >= 0)
        close(probe);
    if (!listening)
        fail(failure, "cannot listen on %s: %s", endpoint_format(endpoint).text, strerror(cause));
    errno = cause;
    return listening;
}

static int find_ceiling(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur > INT_MAX)
        return INT_MAX;
    return (int)(limit.rlim_cur - MIN(limit.rlim_cur / 4, LARGEST_RESERVE));
}

static bool has_room(const struct listener *listener)
{
    int lowest_free = fcntl(listener->socket, F_DUPFD_CLOEXEC, 0);

    if (lowest_free < 0)
        return false;
    close(lowest_free);
    return lowest_free < listener->ceiling;
}

static void warn_rarely(int cause)
{
    static _Atomic int64_t quiet_until;

    if (log_is_due(&quiet_until, WARNING_INTERVAL))
        log_warning("new connections have to wait: %s%s", strerror(cause),
                    cause == EMFILE ? "; raise the limit on file descriptors (ulimit -n)" : "");
}

static void pause_accepting(struct listener *listener, int cause)
{
    counter_add(COUNTER_ACCEPT_PAUSES, 1);
    warn_rarely(cause);
    listener->crowded = true;
    event_del(&listener->event);
    timer_start(&listener->pause, PAUSE);
    loop_reclaim_descriptors(listener->loop);
}

static void resume_accepting(struct timer *timer)
{
    struct listener *listener = CONTAINER_OF(timer, struct listener, pause);

    listener->ceiling = find_ceiling();
    if (event_add(&listener->event, NULL) != 0)
        timer_start(timer, PAUSE);
}

/* Returns whether to go on. */
static bool accept_one(struct listener *listener)
{
    struct sockaddr_storage name;

    if (listener->crowded && !has_room(listener)) {
        pause_accepting(listener, EMFILE);
        return false;
    }
    int socket = accept4(listener->socket, (struct sockaddr *)&name, &(socklen_t){sizeof name},
                         SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (socket < 0) {
        if (errno == EAGAIN)
            listener->crowded = false;
        else if (errno != ECONNABORTED && errno != EPROTO)
            pause_accepting(listener, errno);
        return false;
    }
    if (socket >= listener->ceiling - 1)
        listener->crowded = true;
    struct endpoint peer = endpoint_from_socket((struct sockaddr *)&name);
    listener->accepted(listener->owner, socket, &peer);
    return true;
}

static void on_connections(int socket, short events, void *listener)
{
    (void)socket, (void)events;
    for (int count = 0; count < ACCEPTS_PER_TURN; count++)
        if (!accept_one(listener))
            break;
}

struct listener *listener_start(struct loop *loop, int socket, listener_accepted *accepted,
                                void *owner)
{
    struct listener *listener = allocate(sizeof *listener);

    *listener = (struct listener){.loop = loop,
                                  .socket = socket,
                                  .ceiling = find_ceiling(),
                                  .accepted = accepted,
                                  .owner = owner};
    /* The socket may come from systemd. Accepted sockets inherit TCP_NODELAY. */
    fcntl(socket, F_SETFL, O_NONBLOCK);
    switch_on(socket, IPPROTO_TCP, TCP_NODELAY);
    /* With the request already there, a connection for one request never has to join epoll. */
    switch_on(socket, IPPROTO_TCP, TCP_DEFER_ACCEPT);
    timer_init(&listener->pause, loop, resume_accepting);
    event_assign(&listener->event, loop_base(loop), socket, EV_READ | EV_PERSIST, on_connections,
                 listener);
    resume_accepting(&listener->pause);
    return listener;
}

void listener_take_backlog(struct listener *listener)
{
    struct tcp_info state = {0};

    /* Of a listening socket, this field holds the length of the queue. */
    getsockopt(listener->socket, IPPROTO_TCP, TCP_INFO, &state, &(socklen_t){sizeof state});
    for (uint32_t left = state.tcpi_unacked; left > 0 && accept_one(listener); left--)
        continue;
}

void listener_stop(struct listener *listener)
{
    event_del(&listener->event);
    timer_destroy(&listener->pause);
    close(listener->socket);
    free(listener);
}
