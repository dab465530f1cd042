/* Where names come from just now, by the settings and the files that they name. */
#pragma once

#include "net/hosts.h"

struct resolver_options {
    const struct endpoint *servers; /* with none: those of the resolver file */
    size_t server_count;
    const char *resolver_file, *hosts_file; /* may be NULL */
    int64_t timeout;
};

/* It sits inside its owner. The files are checked when they are needed, so that idling is free. */
struct name_sources {
    struct loop *loop;
    struct dns_servers servers; /* those of the settings */
    int64_t timeout;
    struct watched_file hosts, resolver, nsswitch;
    int64_t next_check;
    struct timer patience; /* runs while a check is worth waiting for */
    bool changed;
    void (*ready)(struct name_sources *sources, bool changed);
};

/* `ready` is called when a check of the files has ended, or has taken too long. */
void name_sources_init(struct name_sources *sources, struct loop *loop,
                       void (*ready)(struct name_sources *sources, bool changed));
/* It counts as a change, and `ready` may be called from inside. */
void name_sources_configure(struct name_sources *sources, const struct resolver_options *options);
void name_sources_destroy(struct name_sources *sources);

/* Begins a check if one is due. Returns false if the caller should wait for `ready`. */
bool name_sources_refresh(struct name_sources *sources);
/* The same, however recent the last check was. */
bool name_sources_refresh_now(struct name_sources *sources);

/* Whether only the C library can tell how this machine resolves a name. */
bool name_sources_need_nsswitch(const struct name_sources *sources);
/* Returns NULL if the hosts file does not have the name, or is left to the C library. */
const struct host_entry *name_sources_find_host(struct name_sources *sources, struct slice name);
struct dns_servers name_sources_servers(const struct name_sources *sources);
