#include "admin/control.h"

#include "admin/commands.h"
#include "admin/control_socket.h"

#include <errno.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#define SESSION_LIMIT 32
#define REQUEST_PATIENCE (5 * SECOND)
/* Long enough for someone who reads a listing in a pager. */
#define ANSWER_PATIENCE (10 * MINUTE)

struct session {
    const struct admin *admin; /* NULL: the place is free */
    int socket;
    pthread_t thread;
    atomic_bool is_tail, finished;
};

struct control {
    const struct admin *admin;
    char *state_dir, *path;
    int listener;
    struct stat identity; /* of the socket's file */
    struct session sessions[SESSION_LIMIT];
};

struct control *control_create(const struct admin *admin, const char *state_dir)
{
    struct control *control = allocate(sizeof *control);

    control->admin = admin;
    control->state_dir = copy_string(state_dir);
    control->path = format_string("%s/" CONTROL_SOCKET_NAME, state_dir);
    control->listener = -1;
    return control;
}

static bool is_in_place(const struct control *control)
{
    struct stat file;

    return control->listener >= 0 && lstat(control->path, &file) == 0 &&
           file.st_dev == control->identity.st_dev && file.st_ino == control->identity.st_ino;
}

bool control_listen(struct control *control, struct failure *failure)
{
    if (is_in_place(control))
        return true;
    if (control->listener >= 0)
        close(control->listener);
    control->listener = control_socket_listen(control->state_dir);
    if (control->listener < 0 || lstat(control->path, &control->identity) != 0)
        return fail(failure, "cannot make %s, so larderctl will not work: %s", control->path,
                    strerror(errno));
    return true;
}

void control_adopt(struct control *control, int listener)
{
    control->listener = listener;
    lstat(control->path, &control->identity);
}

void control_let_go(struct control *control)
{
    if (control->listener >= 0)
        close(control->listener);
    control->listener = -1;
}

static bool has_command(const struct control *control, bool counts_tails)
{
    for (size_t index = 0; index < SESSION_LIMIT; index++) {
        const struct session *session = &control->sessions[index];
        if (session->admin != NULL && !session->finished && (counts_tails || !session->is_tail))
            return true;
    }
    return false;
}

bool control_is_busy(const struct control *control)
{
    return has_command(control, false);
}

void control_await_commands(const struct control *control, int64_t limit)
{
    int64_t deadline = clock_steady() + limit;

    while (has_command(control, true) && clock_steady() < deadline)
        usleep(MILLISECOND);
}

int control_descriptor(const struct control *control)
{
    return control->listener;
}

/* Reads up to the first newline, which it leaves out. */
static bool read_request(int socket, char *text, size_t *length)
{
    struct pollfd input = {.fd = socket, .events = POLLIN};
    int64_t deadline = clock_steady() + REQUEST_PATIENCE;

    for (size_t filled = 0; filled < CONTROL_REQUEST_LIMIT;) {
        if (poll(&input, 1, (int)(MAX(deadline - clock_steady(), 0) / MILLISECOND)) <= 0)
            return false;
        ssize_t count = read(socket, text + filled, CONTROL_REQUEST_LIMIT - filled);
        if (count <= 0)
            return false;
        const char *end = memchr(text + filled, '\n', (size_t)count);
        if (end != NULL) {
            *length = (size_t)(end - text);
            return true;
        }
        filled += (size_t)count;
    }
    return false;
}

static void turn_away(int socket, const char *reason)
{
    struct failure failure;

    fail(&failure, "%s", reason);
    answer_finish(&(struct answer){.socket = socket}, &failure);
}

static void *run_session(void *argument)
{
    struct session *session = argument;
    char request[CONTROL_REQUEST_LIMIT];
    size_t length;

    pthread_setname_np(pthread_self(), "larder-control");
    control_socket_set_patience(session->socket, ANSWER_PATIENCE);
    if (read_request(session->socket, request, &length)) {
        struct slice line = {request, length}, words = line;
        session->is_tail = slice_equals(slice_cut(&words, ' '), SLICE("tail"));
        command_run(session->admin, line, &(struct answer){.socket = session->socket});
    } else {
        turn_away(session->socket, "the request is too long, or did not arrive whole");
    }
    shutdown(session->socket, SHUT_RDWR);
    session->finished = true;
    return NULL;
}

/* The socket is closed only here, so that a stop never hangs up on a number that was reused. */
static void end_session(struct session *session)
{
    shutdown(session->socket, SHUT_RDWR);
    pthread_join(session->thread, NULL);
    close(session->socket);
    session->admin = NULL;
}

static struct session *find_free_session(struct control *control)
{
    struct session *free_session = NULL;

    for (size_t index = 0; index < SESSION_LIMIT; index++) {
        struct session *session = &control->sessions[index];
        if (session->admin != NULL && session->finished)
            end_session(session);
        if (session->admin == NULL)
            free_session = session;
    }
    return free_session;
}

static bool start_session(struct session *session, const struct admin *admin, int socket)
{
    *session = (struct session){.admin = admin, .socket = socket};
    if (pthread_create(&session->thread, NULL, run_session, session) == 0)
        return true;
    session->admin = NULL;
    return false;
}

bool control_accept(struct control *control)
{
    struct session *session = find_free_session(control);
    int socket = accept4(control->listener, NULL, NULL, SOCK_CLOEXEC);

    if (socket < 0)
        return errno == EAGAIN || errno == ECONNABORTED || errno == EINTR;
    if (session == NULL || !start_session(session, control->admin, socket)) {
        turn_away(socket, "the daemon is busy with too many other commands");
        close(socket);
    }
    return true;
}

void control_destroy(struct control *control)
{
    if (is_in_place(control))
        unlink(control->path);
    if (control->listener >= 0)
        close(control->listener);
    for (size_t index = 0; index < SESSION_LIMIT; index++) {
        if (control->sessions[index].admin != NULL)
            end_session(&control->sessions[index]);
    }
    free(control->state_dir);
    free(control->path);
    free(control);
}
