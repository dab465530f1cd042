/* The folders of `cache.disks`. The cache locks them itself. */
#pragma once

#include "config/settings.h"
#include "daemon/account.h"

/* As state_dir_prepare() for each. Call it before there are threads or sockets. */
void disks_prepare(const struct cache_settings *settings, const struct account *account);

/* Undoes a reload's change of the disks, which needs a restart. */
void disks_keep(struct cache_settings *loaded, const struct cache_settings *running);

/*
 * In an upgrade, which has no root to give folders away: makes those that are not among the `known`
 * paths, each ended by a NUL, and fails if one cannot be written. A known disk may be out of order.
 */
bool disks_prepare_new(const struct cache_settings *settings, struct slice known,
                       struct failure *failure);
