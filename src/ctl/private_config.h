/* The configuration of a private daemon, made from the user's environment. */
#pragma once

#include "config/settings.h"
#include "ctl/survey.h"

/* Two runs can share a daemon if this text is the same for both. `source` has their --set. */
bool private_config_write(const char *folder, const struct survey *survey,
                          const struct settings_source *source, struct buffer *output,
                          struct failure *failure);
