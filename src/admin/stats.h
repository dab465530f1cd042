/* The daemon's figures. None of this waits for the disk, so a worker may call it. */
#pragma once

#include "admin/admin.h"

/* The one document that /stats.json, the status page and larderctl show: JSON on one line. */
void stats_write_json(const struct admin *admin, const struct snapshot *snapshot,
                      struct buffer *output);

/* The few figures that `larderctl run` needs, for any client. They name no host and no client. */
void stats_write_totals(const struct snapshot *snapshot, struct buffer *output);
