/* What the daemon and systemd tell each other. Without systemd, all of it does nothing. */
#pragma once

#include "base/common.h"

#include <sys/types.h>

#define SYSTEMD_FIRST_SOCKET 3

/* Sends lines such as "READY=1". */
void systemd_notify(const char *state);

/* Has systemd follow another process of the service in place of this one. */
void systemd_name_main_process(pid_t process);
/* False if systemd started this process, but cannot be told of another. */
bool systemd_can_follow(void);

/* How many listening sockets were passed in, numbered from SYSTEMD_FIRST_SOCKET. */
size_t systemd_socket_count(void);

/* How long systemd waits for "WATCHDOG=1" before it ends the daemon, or 0. */
int64_t systemd_watchdog_limit(void);
