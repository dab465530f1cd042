/*
 * What a CONNECT or an Upgrade was allowed to reach, and for whom. The connection keeps it, since
 * it can outlast the configuration that allowed it.
 */
#pragma once

#include "access/snapshot.h"

/* Its slices point into `text`. */
struct grant {
    struct requester client;
    struct http_url target;
    struct address peer; /* of a tunnel that does not lead through a parent */
    bool by_connect, is_inspected;
    bool is_revoked;  /* by a reload, or by the time of day */
    uint64_t account; /* the user's line in the password file, as passwords_account() gave it */
    char text[];
};

/* The caller sets the peer and the flags, and frees it. */
struct grant *grant_create(const struct snapshot *snapshot, const struct requester *client,
                           const struct http_url *target);

/* Whether this configuration would allow the same now. */
bool grant_holds(const struct grant *grant, const struct snapshot *snapshot);
