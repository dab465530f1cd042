/* What the administrator could change, going by the traffic and the settings in force. */
#pragma once

#include "access/snapshot.h"
#include "log/usage.h"

#include <jansson.h>

/*
 * `hosts` is sorted by bytes. Returns a list of {"kind", "text", "line"}. The line, which may be
 * null, is for larder.conf, and follows all the advice of its kind at once.
 */
json_t *advice_list(const struct snapshot *snapshot, struct top_list hosts, struct top_list clients,
                    struct incident_list refusals);
