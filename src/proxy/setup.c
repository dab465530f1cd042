#include "proxy/setup.h"

/* Damage to the state folder must not keep the daemon down. Tunnels work without a CA. */
static bool open_authority(struct setup *setup, bool is_start, struct failure *failure)
{
    const struct https_settings *https = &setup->settings->https;
    bool is_outgrown = false;

    setup->authority = tls_authority_open(setup->settings->state_dir, https->ca_cert, https->ca_key,
                                          https->inspect, &is_outgrown, failure);
    if (setup->authority != NULL)
        return true;
    if (!is_start || is_outgrown || https->ca_cert != NULL)
        return false;
    log_error("%s. Until then, nothing is inspected", failure->message);
    return true;
}

static bool build(struct setup *setup, bool is_start, struct failure *failure)
{
    const struct settings *settings = setup->settings;
    const struct https_settings *https = &settings->https;

    if (settings->access.password_file != NULL) {
        setup->passwords = passwords_load(settings->access.password_file, failure);
        if (setup->passwords == NULL)
            return false;
    }
    if (domain_set_count(https->inspect) > 0 && !open_authority(setup, is_start, failure))
        return false;
    setup->trust = tls_trust_create(https->origin_ca, failure);
    return setup->trust != NULL;
}

struct setup *setup_create(struct settings *settings, bool is_start, struct failure *failure)
{
    struct setup *setup = allocate(sizeof *setup);

    setup->references = 1;
    setup->settings = settings;
    guard_init(&setup->guard, &settings->access);
    if (!build(setup, is_start, failure)) {
        setup_release(setup);
        return NULL;
    }
    return setup;
}

struct setup *setup_hold(struct setup *setup)
{
    atomic_fetch_add(&setup->references, 1);
    return setup;
}

void setup_release(struct setup *setup)
{
    if (atomic_fetch_sub(&setup->references, 1) > 1)
        return;
    if (setup->passwords != NULL)
        passwords_destroy(setup->passwords);
    if (setup->authority != NULL)
        tls_authority_destroy(setup->authority);
    if (setup->trust != NULL)
        tls_trust_destroy(setup->trust);
    guard_destroy(&setup->guard);
    settings_free(setup->settings);
    free(setup);
}
