#include "ctl/child.h"

#include "base/clock.h"
#include "base/diagnostics.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define ANSWER_PATIENCE (20 * SECOND)
#define ANSWER_LIMIT ((size_t)MIB)
#define READ_SIZE (16 * KIB)
#define ASKING_VARIABLE "LARDER_ASKING"
/* As in a shell. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127
#define EXIT_BY_SIGNAL 128

char *child_find(const char *name)
{
    const char *folders = getenv("PATH");
    struct stat status;

    for (struct slice rest = slice_from(folders != NULL ? folders : ""); rest.length > 0;) {
        struct slice folder = slice_cut(&rest, ':');
        char *path = format_string("%.*s/%s", SLICE_PRINT(folder), name);
        if (slice_starts_with(folder, SLICE("/")) && access(path, X_OK) == 0 &&
            stat(path, &status) == 0 && S_ISREG(status.st_mode))
            return path;
        free(path);
    }
    return NULL;
}

static bool read_to_end(int input, struct buffer *output)
{
    struct pollfd wait = {.fd = input, .events = POLLIN};
    int64_t deadline = clock_steady() + ANSWER_PATIENCE;

    while (buffer_length(output) < ANSWER_LIMIT &&
           poll(&wait, 1, (int)(MAX(deadline - clock_steady(), 0) / MILLISECOND)) > 0) {
        ssize_t count = read(input, buffer_reserve(output, READ_SIZE), READ_SIZE);
        if (count <= 0)
            return count == 0;
        buffer_commit(output, (size_t)count);
    }
    return false;
}

void child_ask(const char *const *command, struct buffer *output)
{
    posix_spawn_file_actions_t actions;
    int ends[2];
    pid_t child;

    if (pipe2(ends, O_CLOEXEC) != 0)
        return;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    setenv(ASKING_VARIABLE, "1", true);
    int error = posix_spawnp(&child, command[0], &actions, NULL, (char *const *)command, environ);
    unsetenv(ASKING_VARIABLE);
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    if (error == 0) {
        if (!read_to_end(ends[0], output))
            kill(child, SIGKILL);
        waitpid(child, NULL, 0);
    }
    close(ends[0]);
}

bool child_is_being_asked(void)
{
    return getenv(ASKING_VARIABLE) != NULL;
}

static _Noreturn void become(char *const *command, pid_t parent, const sigset_t *mask,
                             const struct sigaction *on_child)
{
    /* SIGKILL cannot be passed on in any other way. */
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() != parent)
        raise(SIGKILL);
    sigaction(SIGCHLD, on_child, NULL);
    sigprocmask(SIG_SETMASK, mask, NULL);
    execvp(command[0], command);

    int error = errno;
    log_error("cannot run %s: %s", command[0], strerror(error));
    _exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN);
}

/* A terminal signals the whole job, except that only a session's leader hears of a hang-up. */
static bool is_to_be_passed_on(const siginfo_t *caught, pid_t child)
{
    if (caught->si_code == SI_KERNEL)
        return caught->si_signo == SIGALRM || (caught->si_signo == SIGHUP && getsid(0) == getpid());
    return caught->si_signo != SIGCHLD && caught->si_pid != child;
}

static int wait_for(pid_t child, const sigset_t *signals)
{
    siginfo_t caught;
    int status;

    while (waitpid(child, &status, WNOHANG) != child)
        if (sigwaitinfo(signals, &caught) > 0 && is_to_be_passed_on(&caught, child))
            kill(child, caught.si_signo);
    return status;
}

int child_run(char *const *command)
{
    sigset_t signals, mask;
    struct sigaction on_child;
    pid_t parent = getpid();

    /* Job control stops and continues both processes by itself. */
    sigfillset(&signals);
    sigdelset(&signals, SIGTSTP);
    sigdelset(&signals, SIGTTIN);
    sigdelset(&signals, SIGTTOU);
    sigprocmask(SIG_BLOCK, &signals, &mask);
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL}, &on_child);

    pid_t child = fork();
    if (child == 0)
        become(command, parent, &mask, &on_child);
    if (child > 0)
        return wait_for(child, &signals);
    log_error("cannot run %s: %s", command[0], strerror(errno));
    return W_EXITCODE(EXIT_CANNOT_RUN, 0);
}

int child_end_alike(int status)
{
    sigset_t fatal;

    if (WIFEXITED(status))
        return WEXITSTATUS(status);
    prctl(PR_SET_DUMPABLE, 0); /* a core file must be the command's */
    signal(WTERMSIG(status), SIG_DFL);
    sigemptyset(&fatal);
    sigaddset(&fatal, WTERMSIG(status));
    sigprocmask(SIG_UNBLOCK, &fatal, NULL);
    raise(WTERMSIG(status));
    return EXIT_BY_SIGNAL + WTERMSIG(status);
}
