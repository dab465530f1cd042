/* Which built-in preset would help with a host, by the presets' own text. For any thread. */
#pragma once

#include "config/settings.h"

/* Each returns the name of one that is not on yet, or NULL. */
const char *preset_that_inspects(const struct settings *settings, struct slice host);
const char *preset_with_rules_for(const struct settings *settings, struct slice host);
