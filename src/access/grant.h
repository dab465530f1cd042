/*
 * What a CONNECT or an Upgrade was allowed to reach, and for whom. The connection keeps it, since
 * it can outlast the configuration that allowed it.
 */
#pragma once

#include "access/snapshot.h"

struct grant {
    struct address client;
    struct http_url target; /* with no path; it points into `authority` */
    struct address peer;    /* of a tunnel that does not lead through a parent */
    bool by_connect, is_inspected;
    bool is_revoked; /* by a reload */
    char user[USER_NAME_LIMIT + 1];
    uint64_t account; /* the user's line in the password file, as passwords_account() gave it */
    char authority[];
};

/* The caller sets the peer and the flags, and frees it. */
struct grant *grant_create(const struct snapshot *snapshot, const struct address *client,
                           const struct http_url *target, const char *user);

/* Whether this configuration would allow the same. */
bool grant_holds(const struct grant *grant, const struct snapshot *snapshot);
