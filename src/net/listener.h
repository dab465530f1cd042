/* Listening sockets, and accepting from them without spinning when descriptors run out. */
#pragma once

#include "base/address.h"
#include "net/loop.h"

/*
 * Opens `count` sockets that share the endpoint, one for each worker, and sets the port if it was
 * 0. Fails if anything else listens there, even another Larder of the same user.
 */
bool listen_on(struct endpoint *endpoint, int *sockets, size_t count, struct failure *failure);

/* Hands over a non-blocking socket with TCP_NODELAY set. */
typedef void listener_accepted(void *owner, int socket, const struct endpoint *peer);

struct listener;

/*
 * Takes over the socket. A client that says nothing is handed over about a second late. The highest
 * descriptors are left for origins and the spool: clients wait in the backlog instead.
 */
struct listener *listener_start(struct loop *loop, int socket, listener_accepted *accepted,
                                void *owner);
/* Accepts those who are waiting now: closing the socket's last descriptor would reset them. */
void listener_take_backlog(struct listener *listener);
/* Not from inside `accepted`. */
void listener_stop(struct listener *listener);
