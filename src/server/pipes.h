/* One worker's pipes for splice(). A tunnel holds one only while bytes are in it. */
#pragma once

#include "base/common.h"

#define PIPE_CAPACITY (256 * KIB)

struct pipe {
    int read_end, write_end;
};

struct pipe_pool;

struct pipe_pool *pipe_pool_create(void);
/* Every pipe must be back. */
void pipe_pool_destroy(struct pipe_pool *pool);

/* False if there is none to be had. The caller then copies. */
bool pipe_borrow(struct pipe_pool *pool, struct pipe *pipe);
/* A pipe that is not empty is closed, so that its bytes can never reach someone else. */
void pipe_give_back(struct pipe_pool *pool, struct pipe pipe, bool empty);
