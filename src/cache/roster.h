/*
 * Which spools took part in the last run. One that did not has missed purges and replacements, so
 * what it holds must not be served. The roster is a file in state_dir: see docs/spool-format.md.
 */
#pragma once

#include "spool/spool.h"

struct roster {
    uint64_t secret;             /* the cache's, which so outlasts any one disk */
    struct spool_secrets spools; /* the owner frees its items */
};

/* False if there is none, or it is damaged. */
bool roster_load(const char *state_dir, struct roster *roster);
/* Durably. If that fails it warns, and leaves none, since an outdated one would empty new disks. */
void roster_save(const char *state_dir, const struct roster *roster);

void roster_add(struct roster *roster, uint64_t spool_secret);
struct roster roster_copy(const struct roster *roster);
bool roster_equals(const struct roster *left, const struct roster *right);
