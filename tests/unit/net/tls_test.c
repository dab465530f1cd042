#include "unit/net/certificates.h"

#define LONG_HOST "a-name-that-is-long-enough.to-overflow-the-common-name-of-a-leaf.cdn.test"

static struct tls_authority *authority;
static struct tls_trust *trust;
static struct connection *client, *server;

static void prepare(void)
{
    authority = own_authority("origin.test,*.cdn.test,127.0.0.1,::1");
    trust = trust_in("ca.crt");
}

static void open_connections(const char *wanted)
{
    int far;

    connection_close(client);
    connection_close(server);
    server = rig_connection(&far);
    client = connection_open(rig_loop(), far);
    tls_begin_as_client(client, trust, slice_from(wanted), 443);
}

static bool connect_securely(const char *wanted, const char *served)
{
    open_connections(wanted);
    tls_begin_as_server(server, authority, slice_from(served), SLICE(""));
    return shake_hands(client, server);
}

TEST(leaves_are_good_for_every_kind_of_listed_host_and_no_other)
{
    const char *listed[] = {"origin.test", "A.cdn.test", LONG_HOST, "127.0.0.1", "::1"};
    const char *others[] = {"other.test", "127.0.0.2"};

    prepare();
    for (size_t index = 0; index < COUNT_OF(listed); index++)
        ck_assert_msg(connect_securely(listed[index], listed[index]), "%s",
                      connection_error(client));
    for (size_t index = 0; index < COUNT_OF(others); index++) {
        ck_assert(!connect_securely(others[index], others[index]));
        assert_contains(connection_error(client), "subtree violation");
    }
}

TEST(names_must_agree)
{
    prepare();
    ck_assert(!connect_securely("a.cdn.test", "origin.test"));
    assert_contains(connection_error(server), "SNI");
    ck_assert(!connect_securely("127.0.0.1", "origin.test"));
    assert_contains(connection_error(client), "wrong name");
    ck_assert(!connect_securely(".cdn.test", "a.cdn.test"));
    assert_contains(connection_error(client), "no certificate can have that name");
}

TEST(a_session_is_resumed_after_an_abrupt_end_and_only_with_its_own_host)
{
    prepare();
    for (int round = 0; round < 3; round++) {
        ck_assert(connect_securely("origin.test", "origin.test"));
        connection_write_slice(server, SLICE("response"));
        rig_expect_from(client, "response");
        ck_assert_int_eq(counter_read(COUNTER_TLS_RESUMED), round);
    }
    ck_assert(connect_securely("a.cdn.test", "a.cdn.test"));
    ck_assert_int_eq(counter_read(COUNTER_TLS_RESUMED), 2);
}

TEST(a_handshake_takes_early_bytes_and_outlives_its_configuration)
{
    char early[10];

    prepare();
    open_connections("origin.test");
    ck_assert_int_eq(tls_handshake(client), IO_AGAIN);
    WAIT_FOR(connection_read(server, early, sizeof early) == sizeof early);
    tls_begin_as_server(server, authority, SLICE("origin.test"),
                        (struct slice){early, sizeof early});
    tls_authority_destroy(authority);
    tls_trust_destroy(trust);
    ck_assert(shake_hands(client, server));
    ck_assert(connection_is_quiet(client)); /* a ticket does not count */
    connection_close(client);
    connection_close(server);
}

TEST(only_close_notify_is_a_clean_end)
{
    char byte;
    ssize_t result;

    prepare();
    ck_assert(connect_securely("origin.test", "origin.test"));
    connection_write_slice(client, SLICE("question"));
    ck_assert_int_eq(connection_finish(client), 0);
    rig_expect_from(server, "question");
    WAIT_FOR(connection_may_read(server) && connection_read(server, &byte, 1) == 0);

    connection_write_slice(server, SLICE("half an answ"));
    shutdown(connection_socket(server), SHUT_WR);
    rig_expect_from(client, "half an answ");
    WAIT_FOR(connection_may_read(client) &&
             (result = connection_read(client, &byte, 1)) != IO_AGAIN);
    ck_assert_int_eq(result, IO_FAILED);
    assert_contains(connection_error(client), "close_notify");
}

TEST(bytes_that_were_decrypted_and_not_yet_read_are_announced)
{
    char bytes[3];

    prepare();
    ck_assert(connect_securely("origin.test", "origin.test"));
    ck_assert_int_eq(connection_write(client, (struct iovec[]){{"one", 3}, {"two", 3}}, 2, false),
                     6);
    WAIT_FOR(connection_read(server, bytes, sizeof bytes) == 3);
    connection_write_slice(server, SLICE("reply"));
    ck_assert(connection_may_read(server));
    rig_expect_from(server, "two");
}

TEST(a_stuck_write_can_be_repeated_in_another_division)
{
    static char sent[8 * MIB], received[sizeof sent];
    size_t written = 0;
    size_t read = 0;
    int stalls = 0;

    for (size_t index = 0; index < sizeof sent; index++)
        sent[index] = (char)(index % 251);
    prepare();
    ck_assert(connect_securely("origin.test", "origin.test"));
    setsockopt(connection_socket(server), SOL_SOCKET, SO_SNDBUF, &(int){128 * KIB}, sizeof(int));
    for (size_t round = 0; read < sizeof sent; round++) {
        size_t left = sizeof sent - written;
        size_t cut = MIN(round * 7919 % 20000, left);
        struct iovec parts[] = {{sent + written, cut}, {sent + written + cut, left - cut}};
        ssize_t count = left > 0 ? connection_write(server, parts, 2, false) : IO_AGAIN;
        if (count > 0) {
            written += (size_t)count;
            continue;
        }
        ck_assert_int_eq(count, IO_AGAIN);
        stalls += left > 0;
        WAIT_FOR((count = connection_read(client, received + read, sizeof sent - read)) > 0);
        read += (size_t)count;
    }
    ck_assert(stalls > 0 && memcmp(sent, received, sizeof sent) == 0);
}

TEST(a_server_that_is_not_tls_is_named_as_such)
{
    prepare();
    open_connections("origin.test");
    connection_write_slice(server, SLICE("HTTP/1.1 400 Bad Request\r\n\r\n"));
    WAIT_FOR(tls_handshake(client) == IO_FAILED);
    assert_contains(connection_error(client), "does not speak TLS");
}

TEST(a_bad_bundle_is_refused_with_its_cause)
{
    struct failure failure;

    ck_assert_ptr_null(tls_trust_create(rig_path("missing.pem"), &failure));
    assert_contains(failure.message, "No such file");
    ck_assert_ptr_null(tls_trust_create(rig_write_file("text.pem", "hello\n"), &failure));
    assert_contains(failure.message, "no certificate");
    const char *damaged = "-----BEGIN CERTIFICATE-----\nMAMCAQE=\n-----END CERTIFICATE-----\n";
    ck_assert_ptr_null(tls_trust_create(rig_write_file("damaged.pem", damaged), &failure));
    assert_contains(failure.message, "is damaged");
}
