#include "access/grant.h"

#include <stdio.h>

struct grant *grant_create(const struct snapshot *snapshot, const struct address *client,
                           const struct http_url *target, const char *user)
{
    struct grant *grant = allocate(sizeof *grant + target->authority.length);
    struct slice authority = {grant->authority, target->authority.length};
    struct http_fault fault;

    memcpy(grant->authority, target->authority.data, authority.length);
    ENSURE(http_parse_authority(authority, target->port, &grant->target, &fault));
    grant->target.secure = target->secure;
    grant->client = *client;
    snprintf(grant->user, sizeof grant->user, "%s", user);
    if (snapshot->passwords != NULL)
        grant->account = passwords_account(snapshot->passwords, user);
    return grant;
}

static bool keeps_account(const struct grant *grant, const struct passwords *passwords)
{
    return passwords == NULL ||
           (grant->account != 0 && passwords_account(passwords, grant->user) == grant->account);
}

bool grant_holds(const struct grant *grant, const struct snapshot *snapshot)
{
    struct destination destination = destination_of(&grant->target);
    struct problem problem;

    destination.tunnel = grant->by_connect;
    if (!network_list_contains(&snapshot->settings->access.clients, &grant->client) ||
        !keeps_account(grant, snapshot->passwords))
        return false;
    if (grant->is_inspected)
        return acl_allows_name(&snapshot->acl, &grant->client, &destination, &problem);
    return acl_allows(&snapshot->acl, &grant->client, &destination, &grant->peer, &problem);
}
