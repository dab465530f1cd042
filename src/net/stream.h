/*
 * A non-blocking connection, plain or TLS. The owner tries first and waits only when told
 * STREAM_AGAIN: the handler is then called when trying again, in either direction, may help.
 * It may also be called for nothing. It is never called from inside a stream function.
 */
#pragma once

#include "base/slice.h"
#include "net/loop.h"

#include <sys/uio.h>

#define STREAM_AGAIN (-1)
#define STREAM_FAILED (-2)

struct stream;

/* Takes over a connected, non-blocking socket. It joins the loop only when it first has to wait. */
struct stream *stream_open(struct loop *loop, int socket);
void stream_set_handler(struct stream *stream, void (*handler)(void *owner), void *owner);
/* Closes and frees it, also from inside its handler. NULL is ignored. */
void stream_close(struct stream *stream);

/* Returns a count, 0 at a clean end, or one of the above. TLS with no close_notify has failed. */
ssize_t stream_read(struct stream *stream, void *bytes, size_t size);

/*
 * Whether a read is worth a system call: false if the last one drained the socket and nothing has
 * happened since. The handler is then called when something does.
 */
bool stream_may_read(struct stream *stream);

/* Whether the peer is known to have reset the connection, or to have ended its side of it. */
bool stream_peer_reset(const struct stream *stream);
bool stream_peer_ended(const struct stream *stream);
/* Makes sure that the handler hears of those, for an owner that is neither reading nor writing. */
void stream_watch(struct stream *stream);

/*
 * Returns a count above 0, or one of the above. After STREAM_AGAIN the next write must begin with
 * the same bytes, from any address and in any division. `more` holds back a partial packet.
 */
ssize_t stream_write(struct stream *stream, const struct iovec *parts, int count, bool more);

/* sendfile(), for a plain stream. A file that is too short has failed. */
ssize_t stream_send_file(struct stream *stream, int file, int64_t offset, size_t length);

/* Ends our side cleanly, with close_notify on TLS. Returns 0, or one of the above. */
int stream_finish(struct stream *stream);

/* While set, closing resets the connection, also when the process is killed. */
void stream_set_abortive(struct stream *stream, bool abortive);

bool stream_is_secure(const struct stream *stream);
int stream_socket(const struct stream *stream);
/* The cause of STREAM_FAILED, as a phrase. */
const char *stream_error(const struct stream *stream);
