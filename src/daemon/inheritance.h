/* What the new process of an upgrade gets from the old one, and what it answers. */
#pragma once

#include "daemon/lineage.h"
#include "daemon/sockets.h"

/* Whoever takes a descriptor leaves -1 in its place. */
struct inheritance {
    int channel; /* -1: this is an ordinary start */
    struct sockets sockets;
    int control, state_lock, own_share, log_file;
    struct buffer disks; /* the old process's, each path ended by a NUL */
    char *log_path;
};

/* Finds the channel in the environment. */
void inheritance_init(struct inheritance *inheritance);
void inheritance_free(struct inheritance *inheritance);

bool inheritance_receive(struct inheritance *inheritance, struct lineage *lineage,
                         struct failure *failure);
/*
 * Says that the configuration is good, and waits until the spools are free. `offline` changes only
 * if "larderctl offline" has overridden the old configuration.
 */
bool inheritance_await_cache(struct inheritance *inheritance, bool *offline,
                             struct failure *failure);
/* Says that the workers run, and waits until the old process has become an elder. */
void inheritance_complete(struct inheritance *inheritance, struct lineage *lineage);
/* False if there is no old process to tell. */
bool inheritance_report(const struct inheritance *inheritance, const struct failure *failure);

static inline int take_descriptor(int *place)
{
    int descriptor = *place;

    *place = -1;
    return descriptor;
}
