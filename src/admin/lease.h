/*
 * The lock by which a daemon's users keep it from stopping when idle. They share it for as long as
 * they need the daemon, which must take it alone before it stops and holds it to the end. So
 * whoever has a share finds a daemon that will stay, or none. A lock ends with its descriptor.
 */
#pragma once

#include <stdbool.h>

/* Returns a descriptor that holds no lock yet, or -1 with errno set. */
int lease_open(const char *state_dir);

/* Neither waits. */
bool lease_share(int lease);
bool lease_take(int lease);

bool lease_is_held_by_others(int lease);
