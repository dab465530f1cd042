#include "ctl/call.h"

#include "admin/control_socket.h"
#include "base/units.h"

#include <errno.h>
#include <unistd.h>

static void explain_no_connection(const struct call *call, struct failure *failure)
{
    if (errno == ENOENT || errno == ECONNREFUSED)
        fail(failure,
             "no Larder is running with the state_dir %s; if it has another, give its "
             "configuration with -c FILE, or use --set state_dir=FOLDER",
             call->state_dir);
    else
        fail(failure, "cannot connect to %s/" CONTROL_SOCKET_NAME ": %s%s", call->state_dir,
             strerror(errno), errno == EACCES ? " (it is for root and the daemon's user)" : "");
}

static void explain_silence(const struct call *call, FILE *input, struct failure *failure)
{
    if (ferror(input) && errno == EAGAIN)
        fail(failure, "the daemon has said nothing for %s; it may still carry out the command",
             format_duration(call->patience).text);
    else
        fail(failure, "the daemon went away before it had answered in full");
}

static enum verdict read_answer(const struct call *call, FILE *input, line_handler *handle,
                                void *owner, struct failure *failure)
{
    enum verdict verdict = VERDICT_NO_ANSWER;
    char *line = NULL;
    size_t size = 0;

    while (verdict == VERDICT_NO_ANSWER) {
        ssize_t length = getline(&line, &size, input);
        if (length < 2 || line[length - 1] != '\n') {
            explain_silence(call, input, failure);
            break;
        }
        if (line[0] == CONTROL_OUTPUT) {
            handle(owner, line + 1);
        } else if (line[0] == CONTROL_DONE) {
            verdict = VERDICT_DONE;
        } else if (line[0] == CONTROL_FAILED) {
            fail(failure, "%.*s", (int)length - 2, line + 1);
            verdict = VERDICT_FAILED;
        }
    }
    free(line);
    return verdict;
}

enum verdict call_for_lines(const struct call *call, line_handler *handle, void *owner,
                            struct failure *failure)
{
    int socket = control_socket_connect(call->state_dir, call->patience);

    if (socket < 0) {
        explain_no_connection(call, failure);
        return VERDICT_NO_ANSWER;
    }
    /* If this fails, the answer tells why: a daemon that refuses a request hangs up early. */
    char *request = format_string("%s %s\n", call->command, call->argument);
    control_socket_send(socket, request, strlen(request));
    free(request);

    FILE *input = fdopen(socket, "r");
    ENSURE(input != NULL);
    enum verdict verdict = read_answer(call, input, handle, owner, failure);
    fclose(input);
    return verdict;
}

static void copy_line(void *output, const char *line)
{
    fputs(line, output);
}

enum verdict call_daemon(const struct call *call, FILE *output, struct failure *failure)
{
    return call_for_lines(call, copy_line, output, failure);
}

enum verdict call_for_text(const struct call *call, char **text, struct failure *failure)
{
    size_t length;
    FILE *memory = open_memstream(text, &length);

    ENSURE(memory != NULL);
    enum verdict verdict = call_daemon(call, memory, failure);
    fclose(memory);
    return verdict;
}
