/* Carries raw bytes both ways between two connections, passing on a half-close. */
#pragma once

#include "access/meter.h"
#include "net/connection.h"
#include "server/pipes.h"

struct tunnel;

struct tunnel_order {
    struct loop *loop;
    struct pipe_pool *pipes;
    struct connection *client, *origin; /* borrowed; the tunnel replaces their handlers */
    struct slice to_client, to_origin;  /* copied, and sent first, each in one write if it fits */
    int64_t idle_limit;
    struct lease *const *current_lease; /* these two are as for meter_start() */
    const struct requester *requester;
    /* Called once, never from tunnel_start(). The owner then destroys the tunnel. */
    void (*ended)(void *owner, bool clean);
    void *owner;
};

struct tunnel *tunnel_start(const struct tunnel_order *order);
int64_t tunnel_bytes_to_client(const struct tunnel *tunnel);
/* The owner closes both connections straight after. That resets a side which has lost bytes. */
void tunnel_destroy(struct tunnel *tunnel);
