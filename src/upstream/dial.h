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
    const struct requester *client;
    struct destination destination; /* with `tunnel`: raw bytes, and never from the pool */
    bool secure, offers_http2;
    uint64_t pin;     /* unless 0, the connection is kept for the one client that has this number */
    struct slice via; /* field lines for a CONNECT to a parent, so that loops show */
};

/* A connection to the next hop: the origin, or a parent. */
struct hop {
    struct connection *connection; /* the receiver owns it, and sets its handler */
    struct address peer;           /* of the origin, or of the parent */
    bool through_parent;
    bool reused;
    /* A search domain completed the name, and the access rules might judge the two otherwise. */
    bool has_other_name;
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

/* Tells it where the daemon listens, so that it never connects there for a request. */
void dialer_add_listener(struct dialer *dialer, const struct endpoint *endpoint, bool intercepts);
/* Whether the destination is where it listens as a proxy, as far as can be told without a name
 * server. */
bool dial_leads_back(const struct dialer *dialer, const struct snapshot *snapshot,
                     const struct destination *destination);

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

/* The parent of `hop` has left a request unanswered since then. Returns whether it is down. */
bool dial_note_silence(struct dialer *dialer, const struct dial_order *order, const struct hop *hop,
                       int64_t since);
/* How long that may last; 0 if no other parent could stand in. */
int64_t dial_parent_patience(const struct dial_order *order);

/* Takes over a connection that stands between two messages, and pools it or closes it. */
void dial_keep(struct dialer *dialer, const struct dial_order *order, const struct hop *hop);
