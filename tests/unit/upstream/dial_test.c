#include "upstream/dial.h"

#include "unit/net/certificates.h"
#include "unit/net/name_server.h"

static struct name_server server = {
    .records = {
        {"origin.test", "127.0.0.1", .seconds = 60},
        {"half.test", "127.0.0.1", .seconds = 60, .mute_ipv6 = true},
        {"dead.test", .mute_ipv4 = true, .mute_ipv6 = true},
    }};
static struct port_range all_ports = {1, 65535};
static struct settings settings = {
    .access.connect_ports = {&all_ports, 1},
    .dns.servers = {&server.endpoint, 1},
    .timeouts = {.request = MINUTE, .dns = MINUTE, .connect = MINUTE, .origin_idle = HOUR},
};
static struct snapshot snapshot = {.settings = &settings, .acl.settings = &settings.access};
static struct dialer *dialer;
static struct requester client;
static struct dial_order order;

static struct {
    bool over;
    struct hop hop;
    struct problem problem;
} outcome;

static void note_outcome(void *owner, const struct hop *hop, const struct problem *problem)
{
    (void)owner;
    ck_assert(!outcome.over && (hop == NULL) != (problem == NULL));
    outcome.over = true;
    if (hop != NULL)
        outcome.hop = *hop;
    else
        outcome.problem = *problem;
}

static void aim_at(const char *host, uint16_t port)
{
    if (dialer == NULL) {
        name_server_start(&server);
        dialer = dialer_create(rig_loop(), &settings);
        client.address = server.endpoint.address;
        order = (struct dial_order){.snapshot = &snapshot, .client = &client};
    }
    order.destination.host = slice_from(host);
    order.destination.port = port;
}

static struct dial *begin(void)
{
    memset(&outcome, 0, sizeof outcome);
    struct dial *dial = dial_start(dialer, &order, note_outcome, NULL);
    ck_assert(!outcome.over);
    return dial;
}

static struct hop expect_uplink(void)
{
    WAIT_FOR(outcome.over);
    ck_assert_msg(outcome.hop.connection != NULL, "%s", outcome.problem.cause);
    return outcome.hop;
}

static void expect_problem(int status, const char *cause)
{
    WAIT_FOR(outcome.over);
    assert_contains(outcome.problem.cause, cause);
    ck_assert_int_eq(outcome.problem.status, status);
}

static void dial_and_keep(void)
{
    begin();
    struct hop hop = expect_uplink();
    dial_keep(dialer, &order, &hop);
}

static bool can_reuse(void)
{
    struct hop hop;

    if (!dial_reuse(dialer, &order, &hop))
        return false;
    ck_assert(hop.reused);
    dial_keep(dialer, &order, &hop);
    return true;
}

/* Returns the socket, which is bound to a free port and is not yet listening. */
static int reserve_port(uint16_t *port)
{
    struct endpoint endpoint = rig_endpoint("127.0.0.1", 0);
    int socket = rig_bind(&endpoint, SOCK_STREAM);

    *port = endpoint.port;
    return socket;
}

static int open_port(uint16_t *port)
{
    int socket = reserve_port(port);

    ck_assert_int_eq(listen(socket, 16), 0);
    return socket;
}

TEST(failures_name_their_cause)
{
    uint16_t port;

    reserve_port(&port);
    aim_at("origin.test", port);
    begin();
    expect_problem(502, "connection refused");
    aim_at("none.test", port);
    begin();
    expect_problem(502, "name not found");

    struct endpoint hole = rig_endpoint("127.0.0.1", 0);
    rig_black_hole(&hole);
    settings.timeouts.dns = settings.timeouts.connect = 30 * MILLISECOND;
    aim_at("dead.test", port);
    begin();
    expect_problem(504, "name server not answering");
    aim_at("127.0.0.1", hole.port);
    begin();
    expect_problem(504, "timed out");
    ck_assert_int_eq(outcome.problem.kind, PROBLEM_UNREACHABLE);
    dial_cancel(begin());
    dialer_destroy(dialer);
}

TEST(a_dead_address_or_family_does_not_stop_a_live_one)
{
    uint16_t port;

    open_port(&port);
    struct endpoint hole = rig_endpoint("127.0.0.2", port);
    rig_black_hole(&hole);
    settings.timeouts.connect = HOUR;
    settings.dns.hosts_file = rig_write_file("hosts", "127.0.0.2 two.test\n127.0.0.1 two.test\n");
    aim_at("two.test", port);
    dial_and_keep();
    ck_assert_str_eq(address_format(&outcome.hop.peer).text, "127.0.0.1");
    aim_at("half.test", port);
    dial_and_keep();
    dialer_destroy(dialer);
}

TEST(the_guard_judges_new_and_pooled_connections)
{
    uint16_t port;
    int listening = open_port(&port);

    aim_at("origin.test", port);
    dial_and_keep();
    rig_accept(listening);

    client.address = rig_endpoint("192.0.2.1", 0).address; /* only ever judged */
    ck_assert(!can_reuse());
    begin();
    expect_problem(403, "own host");
    ck_assert_int_eq(accept(listening, NULL, NULL), -1);
    client.address = server.endpoint.address;
    ck_assert(can_reuse());
    dialer_destroy(dialer);
}

TEST(a_pooled_connection_serves_only_orders_like_its_own)
{
    static struct settings reloaded;
    uint16_t port;

    open_port(&port);
    aim_at("origin.test", port);
    dial_and_keep();
    aim_at("ORIGIN.test", port);
    ck_assert(can_reuse());

    bool *differences[] = {&order.secure, &order.destination.tunnel};
    for (size_t index = 0; index < COUNT_OF(differences); index++) {
        *differences[index] = true;
        ck_assert(!can_reuse());
        *differences[index] = false;
    }
    aim_at("half.test", port);
    ck_assert(!can_reuse());

    reloaded = settings;
    dialer_reconfigure(dialer, &reloaded);
    dial_and_keep();
    snapshot.settings = &reloaded;
    ck_assert(!can_reuse());
    dialer_destroy(dialer);
}

TEST(idle_connections_make_way_when_descriptors_run_out)
{
    uint16_t port;

    open_port(&port);
    aim_at("127.0.0.1", port);
    dial_and_keep();
    rig_limit_descriptors(0);
    begin();
    connection_close(expect_uplink().connection);
    rig_unlimit_descriptors();
    ck_assert(!can_reuse());
    dialer_destroy(dialer);
}

static struct parent parents[2] = {{.host = "127.0.0.1"}, {.host = "origin.test"}};

static void use_parents(size_t count)
{
    settings.parents = parents;
    settings.parent_count = count;
}

TEST(parents_are_tried_in_order_and_one_that_is_down_is_remembered)
{
    int first = reserve_port(&parents[0].port);
    int second = open_port(&parents[1].port);

    use_parents(2);
    aim_at("unknown.test", 80);
    dial_and_keep();
    ck_assert_ptr_eq(outcome.hop.relay, &parents[1]);
    aim_at("another.test", 8080);
    ck_assert(can_reuse());
    dial_and_keep();
    ck_assert_int_eq(counter_read(COUNTER_PARENT_FAILURES), 1);

    shutdown(second, SHUT_RDWR); /* stops listening, and keeps the port */
    begin();
    expect_problem(502, "parent proxy");
    listen(first, 1);
    dial_and_keep();
    ck_assert_ptr_eq(outcome.hop.relay, &parents[0]);
    dialer_destroy(dialer);
}

TEST(only_a_bypass_leads_to_a_direct_connection)
{
    struct failure failure;
    uint16_t port;

    open_port(&port);
    reserve_port(&parents[0].port);
    parents[0].bypass = domain_set_create();
    ck_assert(domain_set_add(parents[0].bypass, SLICE("origin.test"), &failure));
    use_parents(1);
    aim_at("origin.test", port);
    dial_and_keep();
    ck_assert(!outcome.hop.through_parent);
    aim_at("127.0.0.1", port);
    begin();
    expect_problem(502, "parent proxy");
    client.address = rig_endpoint("192.0.2.1", 0).address;
    begin();
    expect_problem(403, "own host");
    dialer_destroy(dialer);
}

TEST(a_tunnel_through_a_parent_loses_no_byte)
{
    int listening = open_port(&parents[0].port);
    const char *request = "CONNECT [::1]:443 HTTP/1.1\r\nHost: [::1]:443\r\nVia: 1.1 here\r\n"
                          "Proxy-Authorization: Basic dXNlcjpwQHNzIQ==\r\n\r\n";

    parents[0].user = "user";
    parents[0].password = "p@ss!";
    use_parents(1);
    aim_at("::1", 443);
    order.destination.tunnel = true;
    order.via = SLICE("Via: 1.1 here\r\n");
    begin();
    int far = rig_accept(listening);
    rig_expect(far, request);
    rig_send(far, "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.0 200 Connection established\r\n\r");
    rig_turn();
    rig_send(far, "\nSSH-2.0");
    struct hop hop = expect_uplink();
    ck_assert(hop.through_parent && hop.relay == NULL && connection_may_read(hop.connection));
    rig_expect_from(hop.connection, "SSH-2.0");
    connection_close(hop.connection);

    begin();
    rig_send(rig_accept(listening), "HTTP/1.1 407 Who?\r\nContent-Length: 2\r\n\r\nno");
    expect_problem(502, "407");
    begin();
    rig_send(rig_accept(listening), "220 mail server\r\n\r\n");
    expect_problem(502, "parent proxy");
    dialer_destroy(dialer);
}

static void serve_tls(int socket, struct tls_authority *authority)
{
    struct connection *connection = connection_open(rig_loop(), socket);

    tls_begin_as_server(connection, authority, SLICE("origin.test"), SLICE(""));
    WAIT_FOR(tls_handshake(connection) != IO_AGAIN);
    WAIT_FOR(outcome.over);
    connection_close(connection);
}

TEST(tls_runs_inside_a_parents_tunnel_and_is_verified)
{
    struct tls_authority *authority = own_authority("origin.test");
    struct failure failure;
    struct tls_trust *trusts[] = {trust_in("ca.crt"), tls_trust_create(NULL, &failure)};
    int listening = open_port(&parents[0].port);

    use_parents(1);
    aim_at("origin.test", 443);
    order.secure = true;
    for (size_t index = 0; index < COUNT_OF(trusts); index++) {
        snapshot.trust = trusts[index];
        begin();
        int far = rig_accept(listening);
        rig_expect(far, "CONNECT origin.test:443 HTTP/1.1\r\nHost: origin.test:443\r\n\r\n");
        rig_send(far, "HTTP/1.1 200 OK\r\n\r\n");
        serve_tls(far, authority);
        ck_assert(index > 0 || connection_is_secure(expect_uplink().connection));
        connection_close(outcome.hop.connection);
        tls_trust_destroy(snapshot.trust);
    }
    expect_problem(502, "not trusted");
    ck_assert_int_eq(outcome.problem.kind, PROBLEM_BAD_RESPONSE);
    tls_authority_destroy(authority);
    dialer_destroy(dialer);
}
