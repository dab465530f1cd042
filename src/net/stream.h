/*
 * A non-blocking connection, plain or TLS. The owner tries first and waits only when told
 * STREAM_AGAIN: the handler is then called when trying again, in either direction, may help.
 * It may also be called for nothing. It is never called from inside a stream function.
 */
#pragma once

#include "base/address.h"
#include "net/loop.h"

#include <sys/uio.h>

#define STREAM_AGAIN (-1)
#define STREAM_FAILED (-2)

struct stream;

/* Takes over a connected, non-blocking socket. It joins the loop only when it first has to wait. */
struct stream *stream_open(struct loop *loop, int socket);
/* Begins to connect, or returns NULL and sets errno. The handler is called when that is over. */
struct stream *stream_connect(struct loop *loop, const struct endpoint *endpoint);
/* From that call of the handler: 0, or the errno for which it failed. */
int stream_connect_error(const struct stream *stream);

void stream_set_handler(struct stream *stream, void (*handler)(void *owner), void *owner);
/* Closes and frees it, also from inside its handler. NULL is ignored. */
void stream_close(struct stream *stream);

/* Returns a count, 0 at a clean end, or one of the above. TLS with no close_notify has failed. */
ssize_t stream_read(struct stream *stream, void *bytes, size_t size);

/*
 * Whether a read is worth a system call: false if the last one drained the socket and nothing has
 * happened since. The handler is then called when something does. A short read counts as draining
 * only once a write has followed it, since a reset may hide behind the bytes.
 */
bool stream_may_read(struct stream *stream);

/* Like stream_read(), for a plain stream, but the bytes stay to be read. */
ssize_t stream_peek(struct stream *stream, void *bytes, size_t size);

/*
 * Whether the connection is open and the peer has sent nothing more, as far as is known. It reads
 * only if there are signs to the contrary, and drops what it finds. The handler hears of changes.
 */
bool stream_is_quiet(struct stream *stream);

/* Whether the peer is known to have reset the connection, or to have ended its side of it. */
bool stream_peer_reset(const struct stream *stream);
bool stream_peer_ended(const struct stream *stream);
/*
 * Has the handler hear of those until the next read, for an owner that is neither reading nor
 * writing. A reset that came together with the last bytes read shows only at the next write.
 */
void stream_watch(struct stream *stream);

/*
 * Returns a count above 0, or one of the above. After STREAM_AGAIN the next write must begin with
 * all the same bytes, from any address and in any division. `more` holds back a partial packet.
 * A short count is no reason to wait: TLS takes one record at a time.
 */
ssize_t stream_write(struct stream *stream, const struct iovec *parts, int count, bool more);

static inline ssize_t stream_write_slice(struct stream *stream, struct slice bytes)
{
    return stream_write(stream, &(struct iovec){(char *)bytes.data, bytes.length}, 1, false);
}

/* sendfile(), for a plain stream. A file that is too short has failed. */
ssize_t stream_send_file(struct stream *stream, int file, int64_t offset, size_t length);

/* splice(), for a plain stream: reads into an empty pipe, or writes what a pipe holds. */
ssize_t stream_read_to_pipe(struct stream *stream, int pipe, size_t size);
ssize_t stream_write_from_pipe(struct stream *stream, int pipe, size_t length);

/* Whether written bytes have yet to reach the peer, so that a reset would lose them. */
bool stream_is_sending(const struct stream *stream);

/* Ends our side cleanly, with close_notify on TLS. Returns 0, or one of the above. */
int stream_finish(struct stream *stream);

/* While set, closing resets the connection, also when the process is killed. */
void stream_set_abortive(struct stream *stream, bool abortive);

bool stream_is_secure(const struct stream *stream);
int stream_socket(const struct stream *stream);
/* The cause of STREAM_FAILED, as a phrase. */
const char *stream_error(const struct stream *stream);
const char *stream_describe_errno(int error);
