#include "daemon/successor.h"

#include "base/clock.h"
#include "base/units.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define SIGNAL_CHECK_INTERVAL (50 * MILLISECOND)
#define NEWS_PATIENCE (5 * SECOND)

struct news {
    enum {
        NEWS_NONE,
        NEWS_STARTED,
        NEWS_CANNOT_RUN,
        NEWS_EXITED,
        NEWS_KILLED
    } kind;
    int value; /* its process id, errno, exit status or signal */
};

/* What the children need is made before the fork: after it, they must not allocate. */
struct launch {
    const char *path;
    char *const *arguments;
    char **environment;
    int channel, news;
};

/* These speak of the process that systemd or an earlier upgrade started, and of no other. */
static bool is_personal(const char *variable)
{
    static const char *const beginnings[] = {
        "LISTEN_PID=", "LISTEN_FDS=", "LISTEN_FDNAMES=", "WATCHDOG_PID=", (CHANNEL_VARIABLE "="),
    };

    for (size_t index = 0; index < COUNT_OF(beginnings); index++) {
        if (strncmp(variable, beginnings[index], strlen(beginnings[index])) == 0)
            return true;
    }
    return false;
}

/* The caller frees the array and its first string. */
static char **make_environment(int channel)
{
    size_t count = 0, kept = 0;

    while (environ[count] != NULL)
        count++;

    char **environment = allocate((count + 2) * sizeof *environment);
    environment[kept++] = format_string(CHANNEL_VARIABLE "=%d", channel);
    for (size_t index = 0; index < count; index++) {
        if (!is_personal(environ[index]))
            environment[kept++] = environ[index];
    }
    return environment;
}

static void tell(const struct launch *launch, struct news news)
{
    if (write(launch->news, &news, sizeof news) != sizeof news)
        _exit(EXIT_FAILURE);
}

static _Noreturn void become_successor(const struct launch *launch)
{
    tell(launch, (struct news){NEWS_STARTED, getpid()});
    fcntl(launch->channel, F_SETFD, 0);
    execve(launch->path, launch->arguments, launch->environment);
    tell(launch, (struct news){NEWS_CANNOT_RUN, errno});
    _exit(EXIT_FAILURE);
}

/* A copy of a client's socket would keep its connection from closing. */
static void close_all_but(int kept)
{
#ifdef SYS_close_range
    if (syscall(SYS_close_range, 0, kept - 1, 0) == 0 &&
        syscall(SYS_close_range, kept + 1, ~0U, 0) == 0)
        return;
#endif
    for (long descriptor = sysconf(_SC_OPEN_MAX) - 1; descriptor >= 0; descriptor--) {
        if (descriptor != kept)
            close((int)descriptor);
    }
}

/* It never reaps its child, so the id stays safe to signal for as long as it lives. */
static _Noreturn void become_go_between(const struct launch *launch)
{
    siginfo_t end = {0};

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGCHLD, SIG_DFL);

    pid_t child = fork();
    if (child == 0)
        become_successor(launch);
    if (child < 0) {
        tell(launch, (struct news){NEWS_CANNOT_RUN, errno});
    } else {
        close_all_but(launch->news);
        waitid(P_PID, (id_t)child, &end, WEXITED | WNOWAIT);
        tell(launch,
             (struct news){end.si_code == CLD_EXITED ? NEWS_EXITED : NEWS_KILLED, end.si_status});
    }
    for (;;)
        pause();
}

static bool is_readable(int descriptor, int64_t patience)
{
    struct pollfd input = {.fd = descriptor, .events = POLLIN};

    return poll(&input, 1, (int)(patience / MILLISECOND)) > 0;
}

static struct news read_news(const struct successor *successor)
{
    struct news news;

    if (is_readable(successor->news, NEWS_PATIENCE) &&
        read(successor->news, &news, sizeof news) == sizeof news)
        return news;
    return (struct news){NEWS_NONE, 0};
}

static bool explain(struct successor *successor, struct news news, struct failure *failure)
{
    const char *path = successor->path;

    if (news.kind != NEWS_NONE)
        successor->process = 0;
    switch (news.kind) {
    case NEWS_CANNOT_RUN:
        return fail(failure, "cannot run %s: %s", path, strerror(news.value));
    case NEWS_EXITED:
        return fail(failure, "%s exited with status %d; the daemon's messages may say why", path,
                    news.value);
    case NEWS_KILLED:
        return fail(failure, "%s died of signal %d (%s)", path, news.value, strsignal(news.value));
    default:
        return fail(failure, "%s has hung up", path);
    }
}

static bool fork_go_between(struct successor *successor, struct launch *launch,
                            struct failure *failure)
{
    launch->environment = make_environment(launch->channel);
    successor->parent = fork();
    if (successor->parent == 0)
        become_go_between(launch);
    if (successor->parent < 0)
        fail(failure, "cannot start a process: %s", strerror(errno));
    free(launch->environment[0]);
    free(launch->environment);
    close(launch->channel);
    close(launch->news);
    return successor->parent > 0;
}

bool successor_start(struct successor *successor, char *const *arguments, struct failure *failure)
{
    /* Unlike /proc/self/exe, it follows neither a link nor a renamed file. */
    const char *path = (const char *)getauxval(AT_EXECFN); /* NOLINT(performance-no-int-to-ptr) */
    int channel[2], news[2];

    if (!channel_open(channel))
        return fail(failure, "cannot make a socket: %s", strerror(errno));
    if (pipe2(news, O_CLOEXEC) != 0) {
        fail(failure, "cannot make a pipe: %s", strerror(errno));
        close(channel[0]);
        close(channel[1]);
        return false;
    }
    *successor = (struct successor){.path = path, .channel = channel[0], .news = news[0]};

    struct launch launch = {path, arguments, .channel = channel[1], .news = news[1]};
    if (fork_go_between(successor, &launch, failure)) {
        struct news first = read_news(successor);
        if (first.kind == NEWS_STARTED) {
            successor->process = first.value;
            return true;
        }
        explain(successor, first, failure);
    }
    successor_kill(successor);
    return false;
}

static bool stop_is_pending(void)
{
    sigset_t pending;

    sigpending(&pending);
    return sigismember(&pending, SIGTERM) || sigismember(&pending, SIGINT);
}

bool successor_await(struct successor *successor, const char *word, int64_t patience,
                     struct message *message, struct failure *failure)
{
    for (int64_t deadline = clock_steady() + patience; clock_steady() < deadline;) {
        if (stop_is_pending())
            return fail(failure, "the daemon has been told to stop");
        bool has_ended = is_readable(successor->news, 0);
        if (!is_readable(successor->channel, has_ended ? 0 : SIGNAL_CHECK_INTERVAL)) {
            if (has_ended)
                return explain(successor, read_news(successor), failure);
            continue;
        }
        if (!channel_receive(successor->channel, message))
            return explain(successor, read_news(successor), failure);
        message_discard(message);
        if (message_is(message, "failed"))
            return fail(failure, "%s", message->text);
        if (message_is(message, word) && !has_ended)
            return true;
    }
    return fail(failure, "%s was not ready in %s", successor->path, format_duration(patience).text);
}

int successor_set_free(struct successor *successor)
{
    if (successor->parent > 0) {
        kill(successor->parent, SIGKILL);
        waitpid(successor->parent, NULL, 0);
    }
    close(successor->news);
    return successor->channel;
}

/* It waits for the end, which is when the spools' locks are free again. */
void successor_kill(struct successor *successor)
{
    if (successor->process > 0) {
        kill(successor->process, SIGKILL);
        read_news(successor);
    }
    close(successor_set_free(successor));
}
