/* Tells systemd that the workers answer. It has a thread of its own, which no disk can hold up. */
#pragma once

#include "admin/admin.h"

struct watchdog;

/* Returns NULL if systemd keeps no watch. */
struct watchdog *watchdog_start(struct admin *admin);
void watchdog_stop(struct watchdog *watchdog);
