/* `larderctl run` and `larderctl env`. */
#pragma once

#include "ctl/selection.h"

/* After VERDICT_DONE the command has run, and `status` is its status from waitpid(). */
enum verdict run_command(const struct wishes *wishes, char *const *command, int *status,
                         struct failure *failure);

enum verdict run_print_environment(const struct wishes *wishes, bool for_shell,
                                   struct failure *failure);
