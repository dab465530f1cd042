/* Starting a daemon in the background, and seeing one go. */
#pragma once

#include "config/settings.h"
#include "ctl/proxy.h"

#define LAUNCH_CONFIG_NAME "larder.conf"

/*
 * Starts a daemon with the configuration in `state_dir` and the pairs of `source`, on a loopback
 * port, or with 0 on any. Returns once it serves. Its messages go to larder.log beside it.
 */
bool launch_daemon(const char *state_dir, uint16_t port, const struct settings_source *source,
                   struct proxy *proxy, struct failure *failure);

/* Tells the daemon to stop, and waits for that. Gives VERDICT_NO_ANSWER if there is none. */
enum verdict launch_stop(const char *state_dir, int64_t patience, struct failure *failure);
bool launch_await_exit(const char *state_dir, int64_t patience, struct failure *failure);

/* For a loop that polls: pauses briefly, and returns false once the deadline has passed. */
bool pause_before(int64_t deadline);

/* Whether the daemon that was launched last has these words in its messages. */
bool launch_has_logged(const char *state_dir, const char *words);
