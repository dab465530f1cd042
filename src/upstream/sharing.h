/*
 * What one worker knows of HTTP/2 for each origin: its sessions, the handshake that may bring one,
 * or that it speaks only HTTP/1.
 */
#pragma once

#include "upstream/dial.h"

struct sharing;
struct session;
struct upstream;

struct sharing *sharing_create(struct loop *loop);
/* Every request must have been stopped. */
void sharing_destroy(struct sharing *sharing);

/* Closes the idle sessions. With `all`, the others too take no more requests. */
void sharing_retire(struct sharing *sharing, bool all);

bool sharing_needs_http1(const struct sharing *sharing, const struct destination *origin);
void sharing_note_http1(struct sharing *sharing, const struct destination *origin);

/* Takes over the hop's connection. Only with `is_shared` can others find the session. */
struct session *sharing_add_session(struct sharing *sharing, const struct hop *hop,
                                    const struct dial_order *order, bool is_shared);
/* One that has room, and whose address this client may reach; or NULL. */
struct session *sharing_find_session(struct sharing *sharing, const struct dial_order *order);

/*
 * Returns true if another request is already connecting to the same origin, and this one is to wait
 * for it. Otherwise later requests wait for this one.
 */
bool sharing_await_handshake(struct sharing *sharing, struct upstream *upstream);
/* Ends either part. It posts the tasks of those who waited, with `problem` if that is theirs too.
 */
void sharing_end_handshake(struct upstream *upstream, const struct problem *problem);
