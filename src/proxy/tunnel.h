/* Carries raw bytes both ways between two streams, passing on a half-close. */
#pragma once

#include "net/stream.h"

struct tunnel;

/* One worker's spare pipes for splice(). A tunnel holds one only while bytes are in it. */
struct pipe_pool;

struct pipe_pool *pipe_pool_create(void);
void pipe_pool_destroy(struct pipe_pool *pool);

struct tunnel_order {
    struct loop *loop;
    struct pipe_pool *pipes;
    struct stream *client, *origin;    /* borrowed; the tunnel replaces their handlers */
    struct slice to_client, to_origin; /* copied, and sent first, each in one write if it fits */
    int64_t idle_limit;
    /* Called once, never from tunnel_start(). The owner then destroys the tunnel. */
    void (*ended)(void *owner, bool clean);
    void *owner;
};

struct tunnel *tunnel_start(const struct tunnel_order *order);
int64_t tunnel_bytes_to_client(const struct tunnel *tunnel);
/* The owner closes both streams straight after. */
void tunnel_destroy(struct tunnel *tunnel);
