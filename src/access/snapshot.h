/* One loaded configuration with all that is built from it. A reload makes a new one. */
#pragma once

#include "access/acl.h"
#include "access/passwords.h"
#include "access/rate_limits.h"
#include "config/settings.h"
#include "net/tls.h"

#include <stdatomic.h>

struct snapshot {
    atomic_int references;
    struct settings *settings;
    struct acl acl;
    struct passwords *passwords;     /* NULL: no authentication */
    struct rate_limits *rate_limits; /* NULL: there are none */
    struct tls_trust *trust;
    struct tls_authority *authority; /* NULL: nothing is inspected */
    struct domain_set *inspected;    /* as much of https.inspect as the authority covers */
    bool has_own_authority;          /* Larder has made its CA, if only for hosts that are no longer
                                        inspected */
};

bool state_dir_has_authority(const char *state_dir);

/* Takes over the settings, also on failure, and logs their warnings. It has one reference. */
struct snapshot *snapshot_create(struct settings *settings, bool is_start, struct failure *failure);
struct snapshot *snapshot_hold(struct snapshot *snapshot);
void snapshot_release(struct snapshot *snapshot);

bool snapshot_inspects(const struct snapshot *snapshot, const struct address *client,
                       const struct http_url *target);

/* A worker's one reference to a snapshot. Its requests count here, and so share no cache line. */
struct lease {
    struct snapshot *snapshot;
    int users;
};

struct lease *lease_create(struct snapshot *snapshot);
void lease_release(struct lease *lease);

static inline struct lease *lease_hold(struct lease *lease)
{
    lease->users++;
    return lease;
}
