/* The daemon's answer to one request on the control socket, sent a piece at a time. */
#pragma once

#include "base/buffer.h"
#include "base/diagnostics.h"

struct answer {
    int socket;
    bool abandoned; /* larderctl has gone, or has stopped reading: there is no use in going on */
    struct buffer unsent;
};

/* Adds one line. Control characters other than tabs are escaped. */
PRINTF_LIKE(2) void answer_line(struct answer *answer, const char *format, ...);
/* Adds each line of the text. */
void answer_text(struct answer *answer, struct slice text);

void answer_flush(struct answer *answer);

/* Sends the rest and the verdict, and frees the answer. `failure` is NULL after a success. */
void answer_finish(struct answer *answer, const struct failure *failure);
