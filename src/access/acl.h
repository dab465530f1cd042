/* Who may reach what. Pure functions of the settings and the host's own addresses. */
#pragma once

#include "config/settings.h"
#include "http/problem.h"
#include "http/url.h"

struct destination {
    struct slice host;
    uint16_t port;
    bool tunnel;      /* by CONNECT */
    bool is_absolute; /* a dot follows `host`, so that no search domain is tried */
};

static inline struct destination destination_of(const struct http_url *url)
{
    const char *end = url->host.data + url->host.length;

    return (struct destination){.host = url->host,
                                .port = url->port,
                                .is_absolute = end < url->authority.data + url->authority.length &&
                                               *end == '.'};
}

struct acl {
    const struct access_settings *settings;
    struct network_list own_addresses; /* of this host's interfaces */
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
