/* The daemon's figures for Prometheus. They name no host and no client. A worker may call this. */
#pragma once

#include "admin/admin.h"

void metrics_write(const struct admin *admin, struct buffer *output);
