/* Counts each client's open connections, over all workers. */
#pragma once

#include "base/address.h"

struct quota;

struct quota *quota_create(void);
void quota_destroy(struct quota *quota);

/* Counts one more, unless the client already has `limit`. */
bool quota_take(struct quota *quota, const struct address *client, int64_t limit);
void quota_return(struct quota *quota, const struct address *client);
