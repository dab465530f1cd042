/* Reads the hosts file and the resolver file, so that no look-up has to touch the disk. */
#pragma once

#include "base/address.h"
#include "net/table.h"

struct host_entry {
    struct table_item item;
    struct address addresses[4];
    size_t count;
};

/* Adds a host_entry for each name. A file that cannot be read is logged and counts as empty. */
void hosts_load(struct table *hosts, const char *path);

/* Returns how many `nameserver` lines it took. An address may carry a port, as in 127.0.0.1:53. */
size_t name_servers_load(const char *path, struct endpoint *servers, size_t limit);
