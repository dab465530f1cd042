#include "proxy/setup.h"

static bool build(struct setup *setup, struct failure *failure)
{
    const struct settings *settings = setup->settings;
    const struct https_settings *https = &settings->https;

    if (settings->access.password_file != NULL) {
        setup->passwords = passwords_load(settings->access.password_file, failure);
        if (setup->passwords == NULL)
            return false;
    }
    if (domain_set_count(https->inspect) > 0) {
        setup->authority = tls_authority_open(settings->state_dir, https->ca_cert, https->ca_key,
                                              https->inspect, failure);
        if (setup->authority == NULL)
            return false;
    }
    setup->trust = tls_trust_create(https->origin_ca, failure);
    return setup->trust != NULL;
}

struct setup *setup_create(struct settings *settings, struct failure *failure)
{
    struct setup *setup = allocate(sizeof *setup);

    setup->references = 1;
    setup->settings = settings;
    guard_init(&setup->guard, &settings->access);
    if (!build(setup, failure)) {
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
