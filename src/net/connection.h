/*
 * A non-blocking connection, plain or TLS. The owner tries first and waits only when told
 * IO_AGAIN: the handler is then called when trying again, in either direction, may help.
 * It may also be called for nothing. It is never called from inside a connection function.
 */
#pragma once

#include "base/address.h"
#include "base/buffer.h"
#include "net/loop.h"

#include <sys/uio.h>

#define IO_AGAIN (-1)
#define IO_FAILED (-2)

struct connection;

/* Takes over a connected, non-blocking socket. It joins the loop only when it first has to wait. */
struct connection *connection_open(struct loop *loop, int socket);
/* Begins to connect, or returns NULL and sets errno. The handler is called when that is over. */
struct connection *connection_dial(struct loop *loop, const struct endpoint *endpoint);
/* From that call of the handler: 0, or the errno for which it failed. */
int connection_dial_error(const struct connection *connection);

void connection_set_handler(struct connection *connection, void (*handler)(void *owner),
                            void *owner);
/* Closes and frees it, also from inside its handler. NULL is ignored. */
void connection_close(struct connection *connection);

/* Returns a count, 0 at a clean end, or one of the above. TLS with no close_notify has failed. */
ssize_t connection_read(struct connection *connection, void *bytes, size_t size);

/*
 * Whether a read is worth a system call: false if the last one drained the socket and nothing has
 * happened since. The handler is then called when something does. A short read counts as draining
 * only once a write has followed it, since a reset may hide behind the bytes.
 */
bool connection_may_read(struct connection *connection);

/* Appends at most `size` bytes to the buffer, if connection_may_read(). */
ssize_t connection_read_into(struct connection *connection, struct buffer *buffer, size_t size);

/* Like connection_read(), for a plain connection, but the bytes stay to be read. */
ssize_t connection_peek(struct connection *connection, void *bytes, size_t size);

/*
 * Whether the connection is open and the peer has sent nothing more, as far as is known. It reads
 * only if there are signs to the contrary, and drops what it finds. The handler hears of changes.
 */
bool connection_is_quiet(struct connection *connection);

/* Whether the peer is known to have reset the connection, or to have ended its side of it. */
bool connection_peer_reset(const struct connection *connection);
bool connection_peer_ended(const struct connection *connection);
/*
 * Has the handler hear of those until the next read, for an owner that is neither reading nor
 * writing. A reset that came together with the last bytes read shows only at the next write.
 */
void connection_watch(struct connection *connection);

/*
 * Returns a count above 0, or one of the above. The next write must begin with all the bytes that
 * this one did not take, from any address and in any division: TLS may have sealed them already.
 * `more` holds back a partial packet. A short count is no reason to wait.
 */
ssize_t connection_write(struct connection *connection, const struct iovec *parts, int count,
                         bool more);

/* Sends the partial packet that `more` has held back, if there is one. */
void connection_push(struct connection *connection);

static inline ssize_t connection_write_slice(struct connection *connection, struct slice bytes)
{
    return connection_write(connection, &(struct iovec){(char *)bytes.data, bytes.length}, 1,
                            false);
}

/* sendfile(), for a plain connection. A file that is too short has failed. */
ssize_t connection_send_file(struct connection *connection, int file, int64_t offset,
                             size_t length);

/* splice(), for a plain connection: reads into an empty pipe, or writes what a pipe holds. */
ssize_t connection_read_to_pipe(struct connection *connection, int pipe, size_t size);
ssize_t connection_write_from_pipe(struct connection *connection, int pipe, size_t length);

/* Whether written bytes have yet to reach the peer, so that a reset would lose them. */
bool connection_is_sending(const struct connection *connection);

/* Ends our side cleanly, with close_notify on TLS. Returns 0, or one of the above. */
int connection_finish(struct connection *connection);

/* While set, closing resets the connection, also when the process is killed. */
void connection_set_abortive(struct connection *connection, bool abortive);

bool connection_is_secure(const struct connection *connection);
int connection_socket(const struct connection *connection);
struct endpoint socket_local_endpoint(int socket);
/* Where the peer meant to connect before a firewall redirected it; else the local endpoint. */
struct endpoint socket_original_endpoint(int socket);
/* The cause of IO_FAILED, as a phrase. */
const char *connection_error(const struct connection *connection);
/* Whether that was only a close with no close_notify. */
bool connection_was_cut(const struct connection *connection);
const char *connection_describe_errno(int error);
