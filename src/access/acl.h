/* Who may reach what. Pure functions of the settings and the host's own addresses. */
#pragma once

#include "access/conditions.h"
#include "http/problem.h"

struct acl {
    const struct access_settings *settings;
    struct network_list own_addresses; /* of this host's interfaces */
    bool has_reports;                  /* some rule only reports */
};

/* Reads the host's own addresses. */
void acl_init(struct acl *acl, const struct access_settings *settings);
void acl_destroy(struct acl *acl);

/* Whether a connection to this address would stay on this host. */
bool acl_is_own_address(const struct acl *acl, const struct address *address);

/* The address of a literal or of "localhost", which need no name server. */
bool acl_known_address(struct slice host, struct address *address);

/* Whether any rule goes by the destination's name. */
bool acl_judges_names(const struct acl *acl);

/* Whether any goes by the time, so that what is allowed now may be denied a minute later. */
bool acl_judges_times(const struct acl *acl);

/* Before name resolution: false only if the destination is denied whatever its address. */
bool acl_allows_name(const struct acl *acl, const struct requester *client,
                     const struct destination *destination, struct problem *problem);

/*
 * The full judgement, on the address that is connected to or that a stored response came from.
 * Through a parent that address is not known, and then only a literal or "localhost" has one.
 */
bool acl_allows(const struct acl *acl, const struct requester *client,
                const struct destination *destination, const struct address *address,
                struct problem *problem);

/*
 * The rule that would deny the request if it did not only report, or NULL. With no `address`, it
 * judges as before name resolution.
 */
const struct access_rule *acl_find_report(const struct acl *acl, const struct requester *client,
                                          const struct destination *destination,
                                          const struct address *address);
