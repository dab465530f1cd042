/* When a stored response may stand in for its origin. */
#pragma once

#include "fetch/request.h"

/* The origin has answered `status`, or nothing (0). */
bool stale_may_stand_in(const struct request *request, struct stored stale, int status);

/* However stale it is, when Larder is offline. */
bool stale_may_serve_offline(const struct request *request, struct stored stale);
