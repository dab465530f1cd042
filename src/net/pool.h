/* One worker's idle connections. One is closed when it times out or its peer does anything. */
#pragma once

#include "net/connection.h"

#define POOL_LIMIT 1024
#define POOL_LIMIT_PER_KEY 256

struct pool;

struct pool *pool_create(struct loop *loop, int64_t idle_limit);
void pool_destroy(struct pool *pool);
/* Closes every connection. */
void pool_clear(struct pool *pool);

/* Takes over the connection. Connections with equal keys must be able to stand in for each other.
 */
void pool_put(struct pool *pool, struct slice key, struct connection *connection,
              const struct address *peer);

/* Gives out the connection that was put in last, with no handler, or returns NULL. */
struct connection *pool_take(struct pool *pool, struct slice key, struct address *peer);
