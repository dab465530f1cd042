#include "admin/answer.h"

#include "admin/control_socket.h"

#include <stdarg.h>
#include <stdio.h>

#define PIECE_SIZE (64 * KIB)

void answer_flush(struct answer *answer)
{
    struct slice unsent = buffer_slice(&answer->unsent);

    if (!answer->abandoned)
        answer->abandoned = !control_socket_send(answer->socket, unsent.data, unsent.length);
    buffer_clear(&answer->unsent);
}

static void add_line(struct answer *answer, enum control_tag tag, struct slice line)
{
    buffer_printf(&answer->unsent, "%c", tag);
    buffer_append_printable(&answer->unsent, line, true);
    buffer_append(&answer->unsent, SLICE("\n"));
    if (buffer_length(&answer->unsent) >= PIECE_SIZE)
        answer_flush(answer);
}

void answer_line(struct answer *answer, const char *format, ...)
{
    char *line;
    va_list arguments;

    va_start(arguments, format);
    int length = vasprintf(&line, format, arguments);
    va_end(arguments);
    ENSURE(length >= 0);
    add_line(answer, CONTROL_OUTPUT, (struct slice){line, (size_t)length});
    free(line);
}

void answer_text(struct answer *answer, struct slice text)
{
    while (text.length > 0)
        add_line(answer, CONTROL_OUTPUT, slice_cut(&text, '\n'));
}

void answer_finish(struct answer *answer, const struct failure *failure)
{
    if (failure == NULL)
        add_line(answer, CONTROL_DONE, SLICE(""));
    else
        add_line(answer, CONTROL_FAILED, slice_from(failure->message));
    answer_flush(answer);
    buffer_free(&answer->unsent);
}
