#include "access/snapshot.h"

#include <unistd.h>

bool state_dir_has_authority(const char *state_dir)
{
    char *path = format_string("%s/ca.crt", state_dir);
    bool found = access(path, F_OK) == 0;

    free(path);
    return found;
}

/* Damage to the state folder must not keep the daemon down. Tunnels work without a CA. */
static bool open_authority(struct snapshot *snapshot, bool is_start, struct failure *failure)
{
    const struct https_settings *https = &snapshot->settings->https;
    const char *state_dir = snapshot->settings->state_dir;
    bool is_supplied = https->ca_cert != NULL || https->ca_key != NULL;
    bool is_outgrown = false;

    if (is_supplied || tls_authority_make(state_dir, https->coverable, failure))
        snapshot->authority = tls_authority_open(state_dir, https->ca_cert, https->ca_key,
                                                 https->listed, &is_outgrown, failure);
    if (snapshot->authority != NULL) {
        snapshot->inspected = tls_authority_select_hosts(snapshot->authority, https->inspect);
        return true;
    }
    if (!is_start || is_outgrown || https->ca_cert != NULL)
        return false;
    log_error("%s. Until then, nothing is inspected", failure->message);
    return true;
}

static bool build(struct snapshot *snapshot, bool is_start, struct failure *failure)
{
    const struct settings *settings = snapshot->settings;
    const struct https_settings *https = &settings->https;

    if (settings->access.password_file != NULL) {
        snapshot->passwords = passwords_load(settings->access.password_file, failure);
        if (snapshot->passwords == NULL)
            return false;
    }
    if (domain_set_count(https->inspect) > 0 && !open_authority(snapshot, is_start, failure))
        return false;
    snapshot->has_own_authority =
        https->ca_cert == NULL && state_dir_has_authority(settings->state_dir);
    snapshot->trust = tls_trust_create(https->origin_ca, failure);
    return snapshot->trust != NULL;
}

struct snapshot *snapshot_create(struct settings *settings, bool is_start, struct failure *failure)
{
    struct snapshot *snapshot = allocate(sizeof *snapshot);

    settings_warn(settings);
    snapshot->references = 1;
    snapshot->settings = settings;
    acl_init(&snapshot->acl, &settings->access);
    if (settings->access.rate_limit_count > 0)
        snapshot->rate_limits = rate_limits_create(&settings->access);
    if (!build(snapshot, is_start, failure)) {
        snapshot_release(snapshot);
        return NULL;
    }
    return snapshot;
}

struct snapshot *snapshot_hold(struct snapshot *snapshot)
{
    atomic_fetch_add(&snapshot->references, 1);
    return snapshot;
}

void snapshot_release(struct snapshot *snapshot)
{
    if (atomic_fetch_sub(&snapshot->references, 1) > 1)
        return;
    if (snapshot->passwords != NULL)
        passwords_destroy(snapshot->passwords);
    if (snapshot->authority != NULL)
        tls_authority_destroy(snapshot->authority);
    if (snapshot->rate_limits != NULL)
        rate_limits_destroy(snapshot->rate_limits);
    if (snapshot->trust != NULL)
        tls_trust_destroy(snapshot->trust);
    domain_set_destroy(snapshot->inspected);
    acl_destroy(&snapshot->acl);
    settings_free(snapshot->settings);
    free(snapshot);
}

/* What browsers tunnel to port 80 is a WebSocket in the clear. */
bool snapshot_inspects(const struct snapshot *snapshot, const struct address *client,
                       const struct http_url *target)
{
    const struct https_settings *https = &snapshot->settings->https;

    return target->port != 80 && domain_set_contains(snapshot->inspected, target->host) &&
           (https->clients.count == 0 || network_list_contains(&https->clients, client));
}

struct lease *lease_create(struct snapshot *snapshot)
{
    struct lease *lease = allocate(sizeof *lease);

    *lease = (struct lease){snapshot_hold(snapshot), .users = 1};
    return lease;
}

void lease_release(struct lease *lease)
{
    if (--lease->users == 0) {
        snapshot_release(lease->snapshot);
        free(lease);
    }
}
