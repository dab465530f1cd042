#include "ctl/launch.h"

#include "base/clock.h"
#include "base/units.h"
#include "config/environment.h"
#include "ctl/child.h"
#include "ctl/folder.h"
#include "ctl/running.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <poll.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

#define LOG_NAME "larder.log"
#define START_PATIENCE (30 * SECOND)
#define POLL_INTERVAL (5 * MILLISECOND)
/* In the daemon, the end of a pipe that closes when it exits. */
#define LIFELINE (STDERR_FILENO + 1)

bool pause_before(int64_t deadline)
{
    usleep(POLL_INTERVAL);
    return clock_steady() < deadline;
}

/* The one that was built or installed with this program comes first. */
static char *find_daemon(void)
{
    static const char *const places[] = {"larder", "../sbin/larder"};
    char *self = realpath("/proc/self/exe", NULL), *path = NULL;
    const char *folder = self != NULL ? dirname(self) : NULL;

    for (size_t index = 0; folder != NULL && path == NULL && index < COUNT_OF(places); index++) {
        path = format_string("%s/%s", folder, places[index]);
        if (access(path, X_OK) != 0) {
            free(path);
            path = NULL;
        }
    }
    free(self);
    return path != NULL ? path : child_find("larder");
}

/* It must hold nothing of the run that happened to start it: a pipe would never reach its end. */
static _Noreturn void become_daemon(char *const *command, const char *log, int lifeline)
{
    sigset_t none;

    lifeline = fcntl(lifeline, F_DUPFD, LIFELINE + 1);
    dup2(open("/dev/null", O_RDWR), STDIN_FILENO);
    dup2(STDIN_FILENO, STDOUT_FILENO);
    dup2(STDIN_FILENO, STDERR_FILENO);
    dup2(open(log, O_WRONLY | O_CREAT | O_TRUNC | O_APPEND, 0600), STDERR_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    dup2(lifeline, LIFELINE);
    closefrom(LIFELINE + 1);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    signal(SIGTERM, SIG_DFL);
    unsetenv("NOTIFY_SOCKET");
    environment_unset_settings(); /* like the machine's file, they are for the machine's daemon */
    if (chdir("/") == 0)
        execv(command[0], command);
    log_error("cannot run %s: %s", command[0], strerror(errno));
    _exit(EXIT_FAILURE);
}

/* Returns the reading end of the lifeline, or -1 with errno set. */
static int detach(char *const *command, const char *log)
{
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) != 0)
        return -1;

    pid_t child = fork();
    if (child == 0) {
        if (setsid() >= 0 && fork() == 0)
            become_daemon(command, log, ends[1]);
        _exit(EXIT_SUCCESS);
    }
    close(ends[1]);
    if (child < 0) {
        close(ends[0]);
        return -1;
    }
    waitpid(child, NULL, 0);
    return ends[0];
}

static int spawn(const char *program, const char *state_dir, uint16_t port,
                 const struct settings_source *source, const char *log)
{
    char **command = allocate((source->pair_count + 5) * sizeof *command), **word = command;

    *word++ = copy_string(program);
    *word++ = format_string("--config=%s/" LAUNCH_CONFIG_NAME, state_dir);
    *word++ = format_string("--set=listen=127.0.0.1:%d", port);
    for (size_t index = 0; index < source->pair_count; index++)
        *word++ = format_string("--set=%s", source->pairs[index]);
    *word++ = format_string("--set=state_dir=%s", state_dir);

    int lifeline = detach(command, log);
    while (word > command)
        free(*--word);
    free(command);
    return lifeline;
}

static bool explain_exit(const char *log, struct failure *failure)
{
    struct buffer text = {0};
    struct slice last = {0};

    file_read(log, &text);
    for (struct slice rest = buffer_slice(&text); rest.length > 0;)
        last = slice_cut(&rest, '\n');
    fail(failure, "the daemon did not start (%.*s)", SLICE_PRINT(last));
    buffer_free(&text);
    return false;
}

static bool await_start(const char *state_dir, int lifeline, const char *log, struct proxy *proxy,
                        struct failure *failure)
{
    int64_t deadline = clock_steady() + START_PATIENCE;

    while (!running_by_state_dir(state_dir, START_PATIENCE, proxy)) {
        if (poll(&(struct pollfd){.fd = lifeline}, 1, 0) > 0)
            return explain_exit(log, failure);
        if (!pause_before(deadline))
            return fail(failure, "the daemon did not start in %s; see %s",
                        format_duration(START_PATIENCE).text, log);
    }
    return true;
}

bool launch_daemon(const char *state_dir, uint16_t port, const struct settings_source *source,
                   struct proxy *proxy, struct failure *failure)
{
    char *program = find_daemon();

    if (program == NULL)
        return fail(failure, "the program larder is neither beside larderctl nor in PATH");

    char *log = format_string("%s/" LOG_NAME, state_dir);
    int lifeline = spawn(program, state_dir, port, source, log);
    bool started = lifeline >= 0 ? await_start(state_dir, lifeline, log, proxy, failure)
                                 : fail(failure, "cannot start %s: %s", program, strerror(errno));
    if (lifeline >= 0)
        close(lifeline);
    free(log);
    free(program);
    return started;
}

bool launch_has_logged(const char *state_dir, const char *words)
{
    char *log = format_string("%s/" LOG_NAME, state_dir);
    struct buffer text = {0};
    bool has_logged = file_read(log, &text) && buffer_length(&text) > 0 &&
                      memmem(text.memory, buffer_length(&text), words, strlen(words)) != NULL;

    buffer_free(&text);
    free(log);
    return has_logged;
}

/* A daemon holds a lock on its state_dir until its cache is closed. */
bool launch_await_exit(const char *state_dir, int64_t patience, struct failure *failure)
{
    int64_t deadline = clock_steady() + patience;
    int folder = open(state_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    bool is_there;

    if (folder < 0)
        return true;
    do
        is_there = flock(folder, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
    while (is_there && pause_before(deadline));
    close(folder);
    return !is_there || fail(failure, "the daemon in %s has not stopped in %s", state_dir,
                             format_duration(patience).text);
}

enum verdict launch_stop(const char *state_dir, int64_t patience, struct failure *failure)
{
    enum verdict verdict =
        call_daemon(&(struct call){state_dir, "quit", "", patience}, stdout, failure);

    if (verdict == VERDICT_DONE && !launch_await_exit(state_dir, patience, failure))
        return VERDICT_NO_ANSWER;
    return verdict;
}
