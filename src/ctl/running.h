/* Finding a daemon that runs on this machine. */
#pragma once

#include "config/settings.h"
#include "ctl/proxy.h"

/* Asks on the control socket. A daemon that is stopping is not found. */
bool running_by_state_dir(const char *state_dir, int64_t patience, struct proxy *proxy);

/*
 * For users who may not use the control socket: the first address of `listen`, if it is this user,
 * root or a system account that listens there. Anyone else could hand out a CA of their own.
 */
bool running_by_address(const struct settings *settings, struct proxy *proxy);
