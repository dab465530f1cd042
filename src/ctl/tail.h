/* `larderctl tail`: the daemon's requests as they end, across its upgrades and restarts. */
#pragma once

#include "ctl/call.h"

/* In both, `filters` ends in NULL. What they mean is for the daemon to judge. */
bool tail_check_filters(char **filters, struct failure *failure);
/* Returns only when there is no daemon to follow any more. */
enum verdict tail_follow(struct call call, char **filters, bool as_json, struct failure *failure);
