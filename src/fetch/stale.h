/* When a stored response may stand in for its origin. */
#pragma once

#include "fetch/request.h"

/* The origin has answered `status`, or nothing (0). */
bool stale_may_stand_in(const struct request *request, struct stored stale, int status);

/* However stale it is, when Larder is offline. */
bool stale_may_serve_offline(const struct request *request, struct stored stale);

/* Not if that could outrun a rate limit: a fetch with no reader has nobody's pace to keep to. */
bool stale_may_renew_in_background(const struct request *request, struct stored stale);
