/* The formats of the three files that say how this machine resolves names. */
#pragma once

#include "net/dns.h"
#include "net/watched_file.h"

#define SEARCH_LIMIT 32

struct host_entry {
    struct table_item item;
    struct address addresses[4];
    size_t count;
};

/* hosts(5). The content is a table with a host_entry for each name. */
extern const struct file_format hosts_format;

struct resolver_file {
    struct dns_servers servers;
    struct host_name search[SEARCH_LIMIT];
    size_t search_count;
    int64_t ndots, timeout_seconds, attempts;
};

/* resolv.conf(5), with glibc's defaults. A server may carry a port, as in 127.0.0.1:53. */
extern const struct file_format resolver_format;

struct nsswitch_file {
    bool files_then_dns; /* hosts come from these two sources, in this order, and from no other */
};

/* nsswitch.conf(5) */
extern const struct file_format nsswitch_format;
