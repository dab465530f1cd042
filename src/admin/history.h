/* Past readings of the counters that the status page charts, in a fixed amount of memory. */
#pragma once

#include "base/buffer.h"

#include <jansson.h>

struct history;

struct history *history_create(void);
void history_destroy(struct history *history);

/* Once the daemon has its state folder and its own account. */
void history_keep_in(struct history *history, const char *state_dir);

/* From any thread. See lifetime_describe(). */
json_t *history_describe_lifetime(struct history *history);

/* Takes the readings that are due at `uptime`. Call it about once a second. */
void history_sample(struct history *history, int64_t uptime);

/*
 * From any thread. Writes {"columns": [names], "spans": [{"seconds": N, "rows": [[values]]}]},
 * with the oldest row first. The first column is the uptime in seconds.
 */
void history_write_json(struct history *history, struct buffer *output);
