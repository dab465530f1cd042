/* Where the daemon that larderctl is to ask keeps its state, and so its control socket. */
#pragma once

#include "config/settings.h"

/* Whether the command line names it. */
bool locate_is_given(const struct settings_source *source);

/* Returns NULL on failure. The caller frees the result. */
char *locate_state_dir(struct settings_source source, struct failure *failure);
