/* Which CA of a proxy to trust: the one with a given fingerprint, or the one it showed first. */
#pragma once

#include "ctl/proxy.h"

/* Adds the certificate of `chain` that has the fingerprint, if there is one, to `trusted`. */
bool pin_select(const struct certificates *chain, const struct fingerprint *wanted,
                struct certificates *trusted);

/* The same, by the pin in the run folder. `given` may be NULL, and otherwise becomes the pin. */
bool pin_check(const char *folder, const struct proxy *proxy, const struct certificates *chain,
               const struct fingerprint *given, struct certificates *trusted,
               struct failure *failure);
