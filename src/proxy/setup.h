/* One loaded configuration with all that is built from it. A reload makes a new one. */
#pragma once

#include "config/settings.h"
#include "net/tls.h"
#include "proxy/access.h"
#include "proxy/passwords.h"

#include <stdatomic.h>

struct setup {
    atomic_int references;
    struct settings *settings;
    struct guard guard;
    struct passwords *passwords; /* NULL: no authentication */
    struct tls_trust *trust;
    struct tls_authority *authority; /* NULL: nothing is inspected */
};

/* Takes over the settings, also on failure. The result has one reference. */
struct setup *setup_create(struct settings *settings, bool is_start, struct failure *failure);
struct setup *setup_hold(struct setup *setup);
void setup_release(struct setup *setup);
