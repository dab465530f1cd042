/* What no single row of the table can say: whether values make sense together. */
#pragma once

#include "config/settings.h"

/* The finish() and release() of the records in the table. */
bool finish_cache_rule(void *record, size_t number, struct failure *failure);
bool finish_access_rule(void *record, size_t number, struct failure *failure);
void release_access_rule(void *record);
bool finish_parent(void *record, size_t number, struct failure *failure);

/* Once every file and every --set has been read. On failure `culprit` names the setting to fix. */
bool check_settings(const struct settings *settings, const char **culprit, struct failure *failure);
