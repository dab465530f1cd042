/* The folders of `cache.disks`. The cache locks them itself. */
#pragma once

#include "config/settings.h"
#include "daemon/account.h"

/* As state_dir_prepare() for each. Call it before there are threads or sockets. */
void disks_prepare(const struct cache_settings *settings, const struct account *account);

/* As settings_name_restart_changes(), with the disks, which `loaded` then takes from `running`. */
void disks_name_restart_changes(const struct settings *running, struct settings *loaded,
                                struct buffer *names);
