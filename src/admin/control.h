/*
 * The daemon's end of the control socket. Each request gets a thread, so a long one holds up
 * neither traffic nor other requests. These functions are all for one thread.
 */
#pragma once

#include "admin/admin.h"

struct control;

struct control *control_create(const struct admin *admin, const char *state_dir);
/* Removes the socket, hangs up on every client, and waits for the commands in progress. */
void control_destroy(struct control *control);

/* Makes the socket, unless it is still in place. The caller holds the lock on `state_dir`. */
bool control_listen(struct control *control, struct failure *failure);

/* When this is readable, call control_accept(). It is -1 while there is no socket. */
int control_descriptor(const struct control *control);
/* False if descriptors have run out, and calling again at once would not help. */
bool control_accept(struct control *control);

/* Takes over the socket of the daemon that is being upgraded, with the callers who wait at it. */
void control_adopt(struct control *control, int listener);
/* Closes the socket and leaves its file, which is another process's. */
void control_let_go(struct control *control);

/* Whether a command may be using the server or the cache. A tail uses neither. */
bool control_is_busy(const struct control *control);
/* Gives commands in progress up to `limit` to finish. */
void control_await_commands(const struct control *control, int64_t limit);
