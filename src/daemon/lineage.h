/* The daemon's ties to its other processes, before and after upgrades. For the main thread. */
#pragma once

#include "daemon/channel.h"

struct lineage {
    int *elders; /* a channel to each earlier process that still has clients */
    size_t elder_count;
    int heir;     /* in such a process: the channel from the one that is in charge; or -1 */
    int relay[2]; /* the pipe of cache_let_go(), which they all share; or -1 */
};

void lineage_init(struct lineage *lineage);
void lineage_free(struct lineage *lineage);

/* Makes the pipe, unless there is one. */
bool lineage_open_relay(struct lineage *lineage, struct failure *failure);

/* Takes over the channel. */
void lineage_add_elder(struct lineage *lineage, int channel);
void lineage_tell_elders(const struct lineage *lineage, const char *word, const char *text);
/* Closes the channels of those that have ended. */
void lineage_review_elders(struct lineage *lineage);
/* Takes over the channel, and leaves the elders to the heir. */
void lineage_name_heir(struct lineage *lineage, int channel);
