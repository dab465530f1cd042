#include "net/pool.h"
#include "unit/net/rig.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>

static char bytes[64 * KIB];

/* Returns a connection that has read its socket dry and waits. */
static struct connection *waiting_connection(int *far)
{
    struct connection *connection = rig_connection(far);

    ck_assert_int_eq(connection_read(connection, bytes, sizeof bytes), IO_AGAIN);
    ck_assert(!connection_may_read(connection));
    return connection;
}

/* Without turning the loop, so that all that came before lands in one edge. */
static void await_in_kernel(const struct connection *connection, short events)
{
    ck_assert_int_eq(poll(&(struct pollfd){connection_socket(connection), events, 0}, 1, 60000), 1);
}

TEST(a_request_and_its_answer_need_no_second_read)
{
    int far;
    struct connection *connection = waiting_connection(&far);
    struct iovec parts[] = {{"head ", 5}, {"body", 4}};

    for (int round = 0; round < 2; round++) {
        rig_send(far, "request");
        WAIT_FOR(connection_may_read(connection));
        ck_assert_int_eq(connection_read(connection, bytes, sizeof bytes), 7);
        ck_assert_int_eq(connection_write(connection, parts, 2, false), 9);
        ck_assert(!connection_may_read(connection));
        rig_expect(far, "head body");
    }
    connection_close(connection);
}

TEST(an_end_behind_the_bytes_is_not_missed)
{
    int far;
    struct connection *connection = waiting_connection(&far);

    rig_send(far, "last");
    shutdown(far, SHUT_WR);
    await_in_kernel(connection, POLLRDHUP);
    WAIT_FOR(connection_may_read(connection));
    ck_assert_int_eq(connection_read(connection, bytes, sizeof bytes), 4);
    ck_assert_int_eq(connection_write_slice(connection, SLICE("reply")), 5);
    ck_assert(connection_may_read(connection) && connection_peer_ended(connection) &&
              !connection_peer_reset(connection));
    ck_assert_int_eq(connection_read(connection, bytes, sizeof bytes), 0);
    connection_close(connection);
}

TEST(a_reset_behind_the_bytes_is_not_missed)
{
    int far;
    struct connection *connection = waiting_connection(&far);

    rig_send(far, "last");
    rig_reset(far);
    await_in_kernel(connection, POLLRDHUP);
    WAIT_FOR(connection_may_read(connection));
    ck_assert_int_eq(connection_read(connection, bytes, sizeof bytes), 4);
    ck_assert(connection_may_read(connection));
    ck_assert_int_eq(connection_read(connection, bytes, sizeof bytes), IO_FAILED);
    ck_assert_str_eq(connection_error(connection), "connection reset");
    connection_close(connection);
}

TEST(a_reset_that_a_write_found_never_reads_as_a_clean_end)
{
    int far;
    struct connection *connection = waiting_connection(&far);

    rig_send(far, "cut sh");
    rig_reset(far);
    await_in_kernel(connection, POLLRDHUP);
    ck_assert_int_eq(connection_write_slice(connection, SLICE("upload")), IO_FAILED);
    ck_assert_int_eq(connection_write_slice(connection, SLICE("upload")), IO_FAILED);
    rig_turn();
    rig_expect_from(connection, "cut sh");
    ck_assert_int_eq(connection_read(connection, bytes, sizeof bytes), IO_FAILED);
    connection_close(connection);
}

TEST(a_watcher_tells_bytes_from_a_reset)
{
    int far;
    struct connection *connection = rig_connection(&far);

    connection_watch(connection);
    rig_send(far, "pipelined");
    await_in_kernel(connection, POLLIN);
    rig_turn();
    ck_assert(!connection_peer_reset(connection) && !connection_peer_ended(connection));
    rig_reset(far);
    WAIT_FOR(connection_peer_reset(connection));
    connection_close(connection);
}

TEST(a_file_that_is_too_short_fails_and_an_abortive_close_resets)
{
    int far;
    struct connection *connection = rig_connection(&far);
    int file = open(rig_write_file("body", "0123456789"), O_RDONLY);

    ck_assert_int_eq(connection_send_file(connection, file, 6, 100), 4);
    ck_assert_int_eq(connection_send_file(connection, file, 10, 96), IO_FAILED);
    rig_expect(far, "6789");
    connection_set_abortive(connection, true);
    connection_close(connection);
    ck_assert_int_eq(rig_await_end(far), ECONNRESET);
}

static struct connection *put_new(struct pool *pool, struct slice key, int *far)
{
    struct connection *connection = rig_connection(far);

    pool_put(pool, key, connection, &(struct address){0});
    return connection;
}

TEST(the_pool_gives_out_the_newest_connection_of_a_key)
{
    struct pool *pool = pool_create(rig_loop(), HOUR);
    struct address peer;
    int far[3];
    struct connection *older = put_new(pool, SLICE("a"), &far[0]);
    struct connection *newer = put_new(pool, SLICE("a"), &far[1]);

    put_new(pool, SLICE("b"), &far[2]);
    ck_assert_ptr_eq(pool_take(pool, SLICE("a"), &peer), newer);
    ck_assert_ptr_eq(pool_take(pool, SLICE("a"), &peer), older);
    ck_assert_ptr_null(pool_take(pool, SLICE("a"), &peer));
    pool_destroy(pool);
    ck_assert_int_eq(rig_await_end(far[2]), 0);
    connection_close(older);
    connection_close(newer);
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

    struct connection *connection = rig_connection(&far[2]);
    rig_send(far[2], "body and more");
    WAIT_FOR(connection_read(connection, bytes, 4) == 4);
    pool_put(pool, SLICE("a"), connection, &(struct address){0});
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
