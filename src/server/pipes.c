#include "server/pipes.h"

#include "base/clock.h"

#include <fcntl.h>
#include <unistd.h>

/* Each takes two descriptors, and a share of the 64 MiB that Linux allows a user's pipes. */
#define LENT_LIMIT 32
#define SPARE_LIMIT 4
#define RETRY_AFTER SECOND

struct pipe_pool {
    struct pipe spares[SPARE_LIMIT];
    size_t spare_count, lent_count;
    int64_t next_try;
};

static void close_pipe(struct pipe pipe)
{
    close(pipe.read_end);
    close(pipe.write_end);
}

static bool open_pipe(struct pipe *pipe)
{
    int ends[2];

    if (pipe2(ends, O_NONBLOCK | O_CLOEXEC) != 0)
        return false;
    *pipe = (struct pipe){ends[0], ends[1]};
    if (fcntl(pipe->write_end, F_SETPIPE_SZ, (int)PIPE_CAPACITY) >= 0)
        return true;
    close_pipe(*pipe); /* a small pipe is slower than copying */
    return false;
}

struct pipe_pool *pipe_pool_create(void)
{
    return allocate(sizeof(struct pipe_pool));
}

void pipe_pool_destroy(struct pipe_pool *pool)
{
    ENSURE(pool->lent_count == 0);
    while (pool->spare_count > 0)
        close_pipe(pool->spares[--pool->spare_count]);
    free(pool);
}

bool pipe_borrow(struct pipe_pool *pool, struct pipe *pipe)
{
    if (pool->spare_count > 0) {
        *pipe = pool->spares[--pool->spare_count];
    } else if (pool->lent_count == LENT_LIMIT || clock_steady() < pool->next_try) {
        return false;
    } else if (!open_pipe(pipe)) {
        pool->next_try = clock_steady() + RETRY_AFTER;
        return false;
    }
    pool->lent_count++;
    return true;
}

void pipe_give_back(struct pipe_pool *pool, struct pipe pipe, bool empty)
{
    pool->lent_count--;
    if (empty && pool->spare_count < SPARE_LIMIT)
        pool->spares[pool->spare_count++] = pipe;
    else
        close_pipe(pipe);
}
