#include "net/pool.h"
#include "unit/net/rig.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>

static char bytes[64 * KIB];

/* Returns a stream that has read its socket dry and waits. */
static struct stream *waiting_stream(int *far)
{
    struct stream *stream = rig_stream(far);

    ck_assert_int_eq(stream_read(stream, bytes, sizeof bytes), STREAM_AGAIN);
    ck_assert(!stream_may_read(stream));
    return stream;
}

/* Without turning the loop, so that all that came before lands in one edge. */
static void await_in_kernel(const struct stream *stream, short events)
{
    ck_assert_int_eq(poll(&(struct pollfd){stream_socket(stream), events, 0}, 1, 60000), 1);
}

TEST(a_request_and_its_answer_need_no_second_read)
{
    int far;
    struct stream *stream = waiting_stream(&far);
    struct iovec parts[] = {{"head ", 5}, {"body", 4}};

    for (int round = 0; round < 2; round++) {
        rig_send(far, "request");
        WAIT_FOR(stream_may_read(stream));
        ck_assert_int_eq(stream_read(stream, bytes, sizeof bytes), 7);
        ck_assert_int_eq(stream_write(stream, parts, 2, false), 9);
        ck_assert(!stream_may_read(stream));
        rig_expect(far, "head body");
    }
    stream_close(stream);
}

TEST(an_end_behind_the_bytes_is_not_missed)
{
    int far;
    struct stream *stream = waiting_stream(&far);

    rig_send(far, "last");
    shutdown(far, SHUT_WR);
    await_in_kernel(stream, POLLRDHUP);
    WAIT_FOR(stream_may_read(stream));
    ck_assert_int_eq(stream_read(stream, bytes, sizeof bytes), 4);
    ck_assert_int_eq(stream_write_slice(stream, SLICE("reply")), 5);
    ck_assert(stream_may_read(stream) && stream_peer_ended(stream) && !stream_peer_reset(stream));
    ck_assert_int_eq(stream_read(stream, bytes, sizeof bytes), 0);
    stream_close(stream);
}

TEST(a_reset_behind_the_bytes_is_not_missed)
{
    int far;
    struct stream *stream = waiting_stream(&far);

    rig_send(far, "last");
    rig_reset(far);
    await_in_kernel(stream, POLLRDHUP);
    WAIT_FOR(stream_may_read(stream));
    ck_assert_int_eq(stream_read(stream, bytes, sizeof bytes), 4);
    ck_assert(stream_may_read(stream));
    ck_assert_int_eq(stream_read(stream, bytes, sizeof bytes), STREAM_FAILED);
    ck_assert_str_eq(stream_error(stream), "connection reset");
    stream_close(stream);
}

TEST(a_reset_that_a_write_found_never_reads_as_a_clean_end)
{
    int far;
    struct stream *stream = waiting_stream(&far);

    rig_send(far, "cut sh");
    rig_reset(far);
    await_in_kernel(stream, POLLRDHUP);
    ck_assert_int_eq(stream_write_slice(stream, SLICE("upload")), STREAM_FAILED);
    ck_assert_int_eq(stream_write_slice(stream, SLICE("upload")), STREAM_FAILED);
    rig_turn();
    rig_expect_from(stream, "cut sh");
    ck_assert_int_eq(stream_read(stream, bytes, sizeof bytes), STREAM_FAILED);
    stream_close(stream);
}

TEST(a_watcher_tells_bytes_from_a_reset)
{
    int far;
    struct stream *stream = rig_stream(&far);

    stream_watch(stream);
    rig_send(far, "pipelined");
    await_in_kernel(stream, POLLIN);
    rig_turn();
    ck_assert(!stream_peer_reset(stream) && !stream_peer_ended(stream));
    rig_reset(far);
    WAIT_FOR(stream_peer_reset(stream));
    stream_close(stream);
}

TEST(a_file_that_is_too_short_fails_and_an_abortive_close_resets)
{
    int far;
    struct stream *stream = rig_stream(&far);
    int file = open(rig_write_file("body", "0123456789"), O_RDONLY);

    ck_assert_int_eq(stream_send_file(stream, file, 6, 100), 4);
    ck_assert_int_eq(stream_send_file(stream, file, 10, 96), STREAM_FAILED);
    rig_expect(far, "6789");
    stream_set_abortive(stream, true);
    stream_close(stream);
    ck_assert_int_eq(rig_await_end(far), ECONNRESET);
}

static struct stream *put_new(struct pool *pool, struct slice key, int *far)
{
    struct stream *stream = rig_stream(far);

    pool_put(pool, key, stream, &(struct address){0});
    return stream;
}

TEST(the_pool_gives_out_the_newest_connection_of_a_key)
{
    struct pool *pool = pool_create(rig_loop(), HOUR);
    struct address peer;
    int far[3];
    struct stream *older = put_new(pool, SLICE("a"), &far[0]);
    struct stream *newer = put_new(pool, SLICE("a"), &far[1]);

    put_new(pool, SLICE("b"), &far[2]);
    ck_assert_ptr_eq(pool_take(pool, SLICE("a"), &peer), newer);
    ck_assert_ptr_eq(pool_take(pool, SLICE("a"), &peer), older);
    ck_assert_ptr_null(pool_take(pool, SLICE("a"), &peer));
    pool_destroy(pool);
    ck_assert_int_eq(rig_await_end(far[2]), 0);
    stream_close(older);
    stream_close(newer);
}

TEST(the_pool_drops_connections_that_speak_or_end)
{
    struct pool *pool = pool_create(rig_loop(), HOUR);
    struct address peer;
    int far[3];

    put_new(pool, SLICE("a"), &far[0]);
    put_new(pool, SLICE("a"), &far[1]);
    rig_send(far[0], "HTTP/1.1 408 Timeout\r\n");
    shutdown(far[1], SHUT_WR);
    rig_await_end(far[0]);
    rig_await_end(far[1]);

    struct stream *stream = rig_stream(&far[2]);
    rig_send(far[2], "body and more");
    WAIT_FOR(stream_read(stream, bytes, 4) == 4);
    pool_put(pool, SLICE("a"), stream, &(struct address){0});
    ck_assert_ptr_null(pool_take(pool, SLICE("a"), &peer));
    pool_destroy(pool);
}

TEST(the_pool_is_bounded_in_time_and_size)
{
    struct pool *brief = pool_create(rig_loop(), 10 * MILLISECOND);
    struct pool *pool = pool_create(rig_loop(), HOUR);
    int far[POOL_LIMIT_PER_KEY + 1];

    put_new(brief, SLICE("a"), far);
    ck_assert_int_eq(rig_await_end(far[0]), 0);
    for (size_t index = 0; index < COUNT_OF(far); index++)
        put_new(pool, SLICE("a"), &far[index]);
    ck_assert_int_eq(rig_await_end(far[0]), 0);
    ck_assert_int_eq(recv(far[1], bytes, 1, 0), -1);
    pool_destroy(brief);
    pool_destroy(pool);
}
