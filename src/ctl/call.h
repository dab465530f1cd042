/* One request to the daemon, and its answer. */
#pragma once

#include "base/diagnostics.h"

#include <stdio.h>

/* larderctl's exit statuses. */
enum verdict {
    VERDICT_DONE,
    VERDICT_FAILED,
    VERDICT_USAGE,
    VERDICT_NO_ANSWER, /* the daemon is not there, is too slow, or went away */
};

struct call {
    const char *state_dir;
    const char *command, *argument;
    int64_t patience; /* for each wait on the daemon */
};

/* `line` ends in its newline. */
typedef void line_handler(void *owner, const char *line);

enum verdict call_for_lines(const struct call *call, line_handler *handle, void *owner,
                            struct failure *failure);
/* Copies the daemon's output to `output` as it comes. */
enum verdict call_daemon(const struct call *call, FILE *output, struct failure *failure);
/* The same into a string, which the caller frees whatever the verdict. */
enum verdict call_for_text(const struct call *call, char **text, struct failure *failure);
