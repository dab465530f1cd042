/*
 * The new process of an upgrade, as the old one sees it. Its parent is a small go-between, which
 * tells how it ended. Once that is gone it is the child of init, or of systemd, which thus learns
 * of its end even while the old process lives.
 */
#pragma once

#include "daemon/channel.h"

#include <sys/types.h>

struct successor {
    const char *path;
    pid_t process, parent;
    int channel;
    int news; /* a pipe from the go-between */
};

/* Runs the file that is now at the path which this process was started from. */
bool successor_start(struct successor *successor, char *const *arguments, struct failure *failure);

/* Fails if it reports a failure, ends or takes longer than `patience`, or if a stop is signalled.
 */
bool successor_await(struct successor *successor, const char *word, int64_t patience,
                     struct message *message, struct failure *failure);

/* One of these two ends the acquaintance. The first returns the channel. */
int successor_set_free(struct successor *successor);
void successor_kill(struct successor *successor);
