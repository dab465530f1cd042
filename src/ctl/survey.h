/* What the user has set up for their tools, which must keep working under `run`. */
#pragma once

#include "base/domain_set.h"
#include "ctl/certificates.h"

struct survey {
    struct certificates roots; /* the system's and the user's */
    bool knows_java_roots;     /* and so may replace Java's trust store */
    struct domain_set *hosts;  /* to inspect, besides those of the presets */
    /* Each is empty if the environment has none. */
    char *https_proxy, *http_proxy;
    char *no_proxy; /* with single commas, and with loopback */
};

void survey_take(struct survey *survey);
void survey_free(struct survey *survey);
