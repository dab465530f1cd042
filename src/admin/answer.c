#include "admin/answer.h"

#include "admin/control_socket.h"

#include <stdarg.h>
#include <stdio.h>

#define PIECE_SIZE (64 * KIB)

static void send_unsent(struct answer *answer)
{
    struct slice unsent = buffer_slice(&answer->unsent);

    if (!answer->abandoned)
        answer->abandoned = !control_socket_send(answer->socket, unsent.data, unsent.length);
    buffer_clear(&answer->unsent);
}

static void add_line(struct answer *answer, enum control_tag tag, struct slice line)
{
    buffer_printf(&answer->unsent, "%c", tag);
    for (size_t index = 0; index < line.length; index++) {
        unsigned char byte = (unsigned char)line.data[index];
        if ((byte < ' ' && byte != '\t') || byte == 0x7f)
            buffer_printf(&answer->unsent, "\\x%02x", byte);
        else
            buffer_append(&answer->unsent, (struct slice){line.data + index, 1});
    }
    buffer_append(&answer->unsent, SLICE("\n"));
    if (buffer_length(&answer->unsent) >= PIECE_SIZE)
        send_unsent(answer);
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
    send_unsent(answer);
    buffer_free(&answer->unsent);
}
