#include "server/tunnel.h"

#include "unit/net/rig.h"

#include <errno.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>

static struct tunnel_order order;
static struct tunnel *tunnel;
static int client, origin; /* the far ends */
static int64_t bytes_to_client;
static bool was_clean;

static void on_ended(void *owner, bool clean)
{
    (void)owner;
    was_clean = clean;
    bytes_to_client = tunnel_bytes_to_client(tunnel);
    tunnel_destroy(tunnel);
    connection_close(order.client);
    connection_close(order.origin);
    pipe_pool_destroy(order.pipes);
    tunnel = NULL;
}

static void start_tunnel(int64_t idle_limit)
{
    static struct snapshot without_limits;
    static struct lease lease = {&without_limits, 1}, *current = &lease;

    order = (struct tunnel_order){.loop = rig_loop(),
                                  .pipes = pipe_pool_create(),
                                  .client = rig_connection(&client),
                                  .origin = rig_connection(&origin),
                                  .to_client = SLICE("200 "),
                                  .to_origin = SLICE("early "),
                                  .idle_limit = idle_limit,
                                  .current_lease = &current,
                                  .ended = on_ended};
    tunnel = tunnel_start(&order);
    rig_expect(client, "200 ");
    rig_expect(origin, "early ");
}

struct transfer {
    int from, to;
    size_t length, sent, received;
};

static char byte_at(size_t place)
{
    return (char)(place % 251);
}

static bool send_some(struct transfer *transfer)
{
    char bytes[64 * KIB];
    size_t length = MIN(sizeof bytes, transfer->length - transfer->sent);

    for (size_t index = 0; index < length; index++)
        bytes[index] = byte_at(transfer->sent + index);
    ssize_t count = length > 0 ? send(transfer->from, bytes, length, 0) : 0;
    transfer->sent += (size_t)MAX(count, 0);
    return count > 0;
}

static bool receive_some(struct transfer *transfer)
{
    char bytes[64 * KIB];
    size_t length = MIN(sizeof bytes, transfer->length - transfer->received);
    ssize_t count = length > 0 ? recv(transfer->to, bytes, length, 0) : 0;
    bool right = true;

    for (ssize_t index = 0; index < count; index++)
        right &= bytes[index] == byte_at(transfer->received++);
    ck_assert(right);
    return count > 0;
}

static bool advance(struct transfer *transfer)
{
    while (send_some(transfer) || receive_some(transfer))
        continue;
    return transfer->received == transfer->length;
}

static void carry_much_both_ways(void)
{
    struct transfer down = {origin, client, .length = 12 * MIB};
    struct transfer up = {client, origin, .length = 3 * MIB};

    WAIT_FOR(advance(&down) + advance(&up) == 2);
    close(client);
    close(origin);
    WAIT_FOR(tunnel == NULL);
    ck_assert(was_clean);
    ck_assert_int_eq(bytes_to_client, 4 + 12 * MIB);
}

TEST(bytes_arrive_unchanged_through_pipes)
{
    start_tunnel(HOUR);
    carry_much_both_ways();
}

TEST(bytes_arrive_unchanged_with_no_descriptors_for_pipes)
{
    start_tunnel(HOUR);
    struct pipe spare;
    ck_assert(pipe_borrow(order.pipes, &spare));
    pipe_give_back(order.pipes, spare, false);
    rig_limit_descriptors(0);
    ck_assert(!pipe_borrow(order.pipes, &spare));
    carry_much_both_ways();
    rig_unlimit_descriptors();
}

TEST(a_half_close_is_passed_on_and_the_reply_still_arrives)
{
    start_tunnel(HOUR);
    rig_send(client, "question");
    shutdown(client, SHUT_WR);
    rig_expect(origin, "question");
    ck_assert_int_eq(rig_await_end(origin), 0);
    rig_send(origin, "answer");
    close(origin);
    rig_expect(client, "answer");
    ck_assert_int_eq(rig_await_end(client), 0);
    ck_assert(tunnel == NULL && was_clean);
}

TEST(urgent_data_does_not_stall_the_tunnel)
{
    start_tunnel(HOUR);
    rig_send(client, "before ");
    ck_assert_int_eq(send(client, "!", 1, MSG_OOB), 1);
    rig_send(client, "after");
    rig_expect(origin, "before after");
    on_ended(NULL, true);
}

static bool has_all_been_acknowledged(int socket)
{
    int unacknowledged;

    return ioctl(socket, SIOCOUTQ, &unacknowledged) == 0 && unacknowledged == 0;
}

TEST(a_reset_follows_the_bytes_that_came_before_it)
{
    start_tunnel(HOUR);
    struct transfer down = {origin, client, .length = 256 * KIB};

    WAIT_FOR(!send_some(&down) && down.sent == down.length && has_all_been_acknowledged(origin));
    rig_reset(origin);
    WAIT_FOR(tunnel == NULL || connection_peer_reset(order.origin));
    WAIT_FOR(advance(&down));
    ck_assert_int_eq(rig_await_end(client), ECONNRESET);
    ck_assert(tunnel == NULL && !was_clean);
}

TEST(a_reset_after_a_half_close_ends_the_tunnel)
{
    start_tunnel(HOUR);
    shutdown(client, SHUT_WR);
    ck_assert_int_eq(rig_await_end(origin), 0);
    rig_reset(client);
    WAIT_FOR(tunnel == NULL);
    ck_assert(!was_clean);
}

TEST(an_idle_tunnel_ends)
{
    start_tunnel(50 * MILLISECOND);
    ck_assert_int_eq(rig_await_end(client), 0);
    ck_assert(tunnel == NULL && !was_clean);
}
