/*
 * Gets a connection on which to reach a destination: from the pool, directly or through a parent,
 * with TLS if asked, and only to an address that the client may reach.
 */
#pragma once

#include "access/snapshot.h"
#include "base/buffer.h"
#include "net/connection.h"

/* Everything that it points to must outlive the dial. */
struct dial_order {
    const struct snapshot *snapshot;
    struct address client;
    struct destination destination; /* with `tunnel`: raw bytes, and never from the pool */
    bool secure;
    struct slice via; /* field lines for a CONNECT to a parent, so that loops show */
};

/* A connection to the next hop: the origin, or a parent. */
struct hop {
    struct connection *connection; /* the receiver owns it, and sets its handler */
    struct address peer;           /* of the origin, or of the parent */
    bool through_parent;
    bool reused;
    const struct parent *parent; /* with `through_parent`: which one */
    /* Set if requests go to that parent in absolute form; it points into the order's snapshot. */
    const struct parent *relay;
};

/* One worker's resolver, pool and memory of parents that are down. */
struct dialer;
struct dial;

struct dialer *dialer_create(struct loop *loop, const struct settings *settings);
/*
 * Reads the resolver and hosts files again, and forgets names and idle connections. From here on
 * only orders whose snapshot has these very settings use the pool.
 */
void dialer_reconfigure(struct dialer *dialer, const struct settings *settings);
/* Every dial must have ended or been cancelled. */
void dialer_destroy(struct dialer *dialer);

/* Takes an idle connection that suits the order, if there is one. */
bool dial_reuse(struct dialer *dialer, const struct dial_order *order, struct hop *hop);

/* Exactly one of the two is NULL. The dial is gone by the time of the call. */
typedef void dial_done(void *owner, const struct hop *hop, const struct problem *problem);

/* Makes a new connection. `done` is called once, within the timeouts, and never from in here. */
struct dial *dial_start(struct dialer *dialer, const struct dial_order *order, dial_done *done,
                        void *owner);
void dial_cancel(struct dial *dial);

/*
 * Tells whether the parent in `hop->relay` answered (`failure` is NULL) or hung up instead.
 * Accepting proves little: a port mapping or a balancer does that for a dead proxy too.
 */
void dial_note_relay(struct dialer *dialer, const struct dial_order *order, const struct hop *hop,
                     const char *failure);

/* Takes over a connection that stands between two messages, and pools it or closes it. */
void dial_keep(struct dialer *dialer, const struct dial_order *order, const struct hop *hop);
