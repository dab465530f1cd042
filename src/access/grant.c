#include "access/grant.h"

#include "base/clock.h"

/* Copies the text to `*room` with a terminator, and moves that on. */
static struct slice keep(char **room, struct slice text)
{
    struct slice copy = slice_copy_to(room, text);

    *(*room)++ = '\0';
    return copy;
}

struct grant *grant_create(const struct snapshot *snapshot, const struct requester *client,
                           const struct http_url *target)
{
    struct grant *grant = allocate(sizeof *grant + client->user.length + client->method.length +
                                   target->authority.length + target->path.length + 4);
    char *room = grant->text;
    struct http_fault fault;

    grant->client = *client;
    grant->client.user = keep(&room, client->user);
    grant->client.method = keep(&room, client->method);
    ENSURE(
        http_parse_authority(keep(&room, target->authority), target->port, &grant->target, &fault));
    grant->target.path = keep(&room, target->path);
    grant->target.secure = target->secure;
    if (snapshot->passwords != NULL)
        grant->account = passwords_account(snapshot->passwords, grant->client.user.data);
    return grant;
}

/* An intercepted client never logs in. */
static bool keeps_account(const struct grant *grant, const struct passwords *passwords)
{
    return passwords == NULL || grant->client.arrival.port != 0 ||
           (grant->account != 0 &&
            passwords_account(passwords, grant->client.user.data) == grant->account);
}

bool grant_holds(const struct grant *grant, const struct snapshot *snapshot)
{
    struct requester client = grant->client;
    struct destination destination = destination_of(&grant->target);
    struct problem problem;

    client.time = clock_wall();
    destination.tunnel = grant->by_connect;
    destination.is_inspected = grant->is_inspected;
    if (!network_list_contains(&snapshot->settings->access.clients, &client.address) ||
        !keeps_account(grant, snapshot->passwords))
        return false;
    if (grant->is_inspected)
        return acl_allows_name(&snapshot->acl, &client, &destination, &problem);
    return acl_allows(&snapshot->acl, &client, &destination, &grant->peer, &problem);
}
