/*
 * The counters since the state folder was made, and the main ones for each of the last 90 days.
 * During an upgrade two daemons share the file, so each adds only its own increase, under a lock.
 * A thread of its own does that, and no trouble with the file reaches anyone else.
 */
#pragma once

#include <jansson.h>

struct lifetime;

struct lifetime *lifetime_open(const char *state_dir);
/* Saves what is left. */
void lifetime_close(struct lifetime *lifetime);

/*
 * From any thread, without waiting for the disk. The caller releases the result: each total by its
 * name, "since" in seconds from 1970, and "days", the oldest first.
 */
json_t *lifetime_describe(struct lifetime *lifetime);
