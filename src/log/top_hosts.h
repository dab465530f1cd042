/* The busiest hosts, in a fixed amount of memory. Each worker counts in a table of its own. */
#pragma once

#include "base/slice.h"

#define HOST_NAME_LIMIT 253

struct traffic {
    int64_t requests, hits, bytes, hit_bytes;
};

/* Counted since the host last entered a table, so the figures are never too high. */
struct host_figures {
    struct traffic traffic;
    char name[HOST_NAME_LIMIT + 1]; /* lower-case, printable ASCII */
};

struct top_hosts;
struct host_table;

struct top_hosts *top_hosts_create(void);
void top_hosts_destroy(struct top_hosts *top);

/* The table lasts as long as `top` does. */
struct host_table *top_hosts_add_table(struct top_hosts *top);
void host_table_count(struct host_table *table, struct slice host, const struct traffic *traffic);

/* Sums all tables, fills in the hosts with the most requests first, and returns how many. */
size_t top_hosts_read(struct top_hosts *top, struct host_figures *hosts, size_t limit);
