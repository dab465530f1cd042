/* The part of the daemon's figures that comes from log/usage.h. */
#pragma once

#include "access/snapshot.h"
#include "log/usage.h"

#include <jansson.h>

void usage_json_add(json_t *stats, struct usage *usage, const struct snapshot *snapshot);
