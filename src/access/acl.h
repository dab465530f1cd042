/* Who may reach what. Pure functions of the settings and the host's own addresses. */
#pragma once

#include "config/settings.h"
#include "http/problem.h"
#include "http/url.h"

struct destination {
    struct slice host;
    uint16_t port;
    bool tunnel; /* by CONNECT */
};

static inline struct destination destination_of(const struct http_url *url)
{
    return (struct destination){.host = url->host, .port = url->port};
}

struct acl {
    const struct access_settings *settings;
    struct network_list own_addresses; /* of this host's interfaces */
};

/* Reads the host's own addresses. */
void acl_init(struct acl *acl, const struct access_settings *settings);
void acl_destroy(struct acl *acl);

/* Before name resolution: false only if the destination is denied whatever its address. */
bool acl_allows_name(const struct acl *acl, const struct address *client,
                     const struct destination *destination, struct problem *problem);

/*
 * The full judgement, on the address that is connected to or that a stored response came from.
 * Through a parent that address is not known, and then only a literal or "localhost" has one.
 */
bool acl_allows(const struct acl *acl, const struct address *client,
                const struct destination *destination, const struct address *address,
                struct problem *problem);
