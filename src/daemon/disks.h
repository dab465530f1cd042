/* The folders of `cache.disks`. The cache locks them itself. */
#pragma once

#include "config/settings.h"
#include "daemon/account.h"

/* As state_dir_prepare() for each. Call it before there are threads or sockets. */
void disks_prepare(const struct cache_settings *settings, const struct account *account);

/* Undoes a reload's change of the disks, which needs a restart. */
void disks_keep(struct cache_settings *loaded, const struct cache_settings *running);
