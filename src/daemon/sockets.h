/* The listening sockets: systemd's, those of an old process, and those that the settings name. */
#pragma once

#include "daemon/channel.h"
#include "server/server.h"

struct own_socket {
    int descriptor;
    enum listener_kind kind;
    bool is_systemds;
};

/* Each socket once, and those of one endpoint side by side. All zero is none. */
struct sockets {
    struct own_socket *items;
    size_t count;
};

/*
 * Takes what it needs from `inherited` before it binds anything. The caller frees `sockets`, also
 * on failure.
 */
bool sockets_open(struct sockets *sockets, const struct settings *settings, size_t worker_count,
                  struct sockets *inherited, struct failure *failure);
void sockets_free(struct sockets *sockets);

/*
 * Makes a server's own descriptors, in an array for the caller to free, or returns NULL. Workers
 * share sockets if there are too few, and take several if there are too many.
 */
struct listening_socket *sockets_deal(const struct sockets *sockets, size_t worker_count,
                                      size_t *count, struct failure *failure);

/* To the new process of an upgrade. The second takes the descriptor out of one message. */
bool sockets_send(const struct sockets *sockets, int channel, int64_t patience);
void sockets_receive(struct sockets *sockets, struct message *message);

/* Where a client on this machine finds the proxy. */
struct endpoint sockets_proxy_endpoint(const struct sockets *sockets);

/* Writes the start-up message: where the proxy listens, and how to use it. */
void sockets_announce(const struct sockets *sockets);
