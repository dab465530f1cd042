/* The listening sockets: those that systemd passes in, and those that the settings name. */
#pragma once

#include "server/server.h"

struct sockets {
    size_t worker_count;
    struct listening_socket *items; /* for each endpoint, one for each worker */
    size_t count;
    bool are_handed_over; /* to the server, which will close them */
};

/* The caller frees `sockets`, also on failure. */
bool sockets_open(struct sockets *sockets, const struct settings *settings, size_t worker_count,
                  struct failure *failure);
void sockets_free(struct sockets *sockets);

/* Where a client on this machine finds the proxy. */
struct endpoint sockets_proxy_endpoint(const struct sockets *sockets);

/* Writes the start-up message: where the proxy listens, and how to use it. */
void sockets_announce(const struct sockets *sockets);
