/* What the daemon does for each command of larderctl. Any of them may wait for the disk. */
#pragma once

#include "admin/admin.h"
#include "admin/answer.h"

struct command {
    const struct admin *admin;
    const struct snapshot *snapshot;
    struct slice argument;
    struct answer *answer;
    struct failure *failure;
};

/* Carries out a request line, and finishes the answer. */
void command_run(const struct admin *admin, struct slice request, struct answer *answer);

/* Those that take a URL or a glob, in objects.c and why.c. */
bool command_list(const struct command *command);
bool command_purge(const struct command *command);
bool command_why(const struct command *command);

/* tail_command.c. It holds no snapshot, since it can outlast many. */
bool command_tail(const struct admin *admin, struct slice filters, struct answer *answer,
                  struct failure *failure);
