/* larder --check. */
#pragma once

#include "config/settings.h"

/*
 * Tries all that a start builds from the settings, as far as that changes nothing. Root does so as
 * `user`, and stays that user.
 */
bool check_configuration(const struct settings *settings, struct failure *failure);
