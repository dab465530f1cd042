/* The acl is a pure function: nothing here opens a connection. */
#include "access/acl.h"

#include "unit/config/fixture.h"

#define LOCAL "127.0.0.1"
#define REMOTE "192.0.2.7"
#define OWN "198.51.100.1"
#define PUBLIC "203.0.113.9"
#define LINK_LOCAL "169.254.7.7"
#define VIA_PARENT "::"

#define GUARD(rules) make_guard(LOAD("access = { rules = (" rules "); };"))

static struct problem problem;

static struct address address(const char *text)
{
    struct address parsed;

    ck_assert(address_parse(slice_from(text), &parsed));
    return parsed;
}

static struct acl make_guard(const struct settings *settings)
{
    static struct network own;

    own = (struct network){address(OWN), 128};
    return (struct acl){&settings->access, {&own, 1}, .has_reports = true};
}

/* Also checks that the early judgement never denies what the full one allows. */
static bool judge(struct acl acl, const char *client_text, struct destination destination,
                  const char *address_text)
{
    struct requester client = {.address = address(client_text)};
    struct address resolved = address(address_text);
    bool early = acl_allows_name(&acl, &client, &destination, &problem);
    bool allowed = acl_allows(&acl, &client, &destination, &resolved, &problem);

    ck_assert(early || !allowed);
    ck_assert(allowed || (problem.kind == PROBLEM_DENIED && problem.status == 403));
    return allowed;
}

static bool allows(struct acl acl, const char *client, const char *host, const char *resolved)
{
    return judge(acl, client, (struct destination){slice_from(host), 80, .tunnel = false},
                 resolved);
}

static bool allows_port(struct acl acl, uint16_t port, bool tunnel)
{
    return judge(acl, LOCAL, (struct destination){SLICE("a.test"), port, .tunnel = tunnel}, PUBLIC);
}

static bool allows_name(struct acl acl, const char *host)
{
    struct requester client = {.address = address(REMOTE)};

    return acl_allows_name(&acl, &client,
                           &(struct destination){slice_from(host), 80, .tunnel = false}, &problem);
}

TEST(only_local_clients_reach_this_host)
{
    const char *own[] = {OWN,   ("::ffff:" OWN), "127.0.0.1", "127.8.9.1",
                         "::1", "0.0.0.0",       "0.1.2.3"};
    struct acl acl = GUARD("");

    ck_assert(allows(acl, REMOTE, "a.test", PUBLIC));
    for (size_t index = 0; index < COUNT_OF(own); index++) {
        ck_assert(allows(acl, "::1", "a.test", own[index]));
        ck_assert_msg(!allows(acl, REMOTE, "a.test", own[index]), "%s", own[index]);
        assert_contains(problem.cause, "own host");
    }
}

TEST(nobody_reaches_link_local_addresses)
{
    struct acl acl = GUARD("");

    ck_assert(!allows(acl, LOCAL, "a.test", "fe80::1"));
    ck_assert(!allows(acl, LOCAL, "a.test", "::ffff:" LINK_LOCAL));
    assert_contains(problem.cause, LINK_LOCAL " is a link-local address");
}

TEST(no_spelling_slips_through_a_parent)
{
    const char *hosts[] = {"2130706433", "0x7f.1",       "0177.0.0.1", "127.1.",
                           "0",          "::",           "::1",        "::ffff:7f00:1",
                           "LocalHost",  "a.localhost.", "2851997447", "fe80::1%25x"};
    struct acl acl = GUARD("");

    for (size_t index = 0; index < COUNT_OF(hosts); index++)
        ck_assert_msg(!allows(acl, REMOTE, hosts[index], VIA_PARENT), "%s", hosts[index]);
    ck_assert(allows(acl, REMOTE, "1a.test", VIA_PARENT));
    ck_assert(allows(acl, REMOTE, "localhost.test", VIA_PARENT));
    ck_assert(!allows(GUARD("{ action = \"deny\"; domains = \"10.0.0.1\"; }"), LOCAL, "0xa000001",
                      VIA_PARENT));
}

TEST(the_unspecified_address_counts_as_loopback)
{
    struct acl acl = GUARD("{ action = \"deny\"; networks = [\"127.0.0.0/8\", \"::1\"]; }");

    ck_assert(!allows(acl, LOCAL, "a.test", "0.0.0.0"));
    ck_assert(!allows(acl, LOCAL, "::", "::"));
}

TEST(a_blanket_allow_lifts_no_default)
{
    struct acl acl = GUARD("{ action = \"allow\"; clients = \"" REMOTE "\"; },"
                           "{ action = \"allow\"; networks = [\"0.0.0.0/0\", \"::/8\"]; },"
                           "{ action = \"allow\"; networks = \"128.0.0.0/1\"; ports = 80; },"
                           "{ action = \"deny\"; }");

    ck_assert(allows(acl, REMOTE, "a.test", PUBLIC));
    ck_assert(!allows(acl, REMOTE, "a.test", OWN));
    ck_assert(!allows(acl, REMOTE, "a.test", LINK_LOCAL));
    assert_contains(problem.cause, "link-local");
    ck_assert(!allows_port(acl, 25, false));
}

TEST(naming_the_destination_lifts_a_default)
{
    struct acl acl = GUARD("{ action = \"allow\"; clients = \"" REMOTE "\"; },"
                           "{ action = \"allow\"; networks = \"127.0.0.0/8\"; },"
                           "{ action = \"allow\"; domains = \"printer.test\"; }");

    ck_assert(allows(acl, REMOTE, "a.test", "127.0.0.2"));
    ck_assert(allows(acl, REMOTE, "printer.test", LINK_LOCAL));
    ck_assert(!allows(acl, REMOTE, "a.test", OWN));
}

TEST(the_first_match_decides_and_is_named)
{
    struct acl acl = GUARD("{ action = \"allow\"; domains = \"good.a.test\"; },"
                           "{ action = \"deny\"; name = \"ads\"; domains = \".a.test\"; },"
                           "{ action = \"deny\"; clients = \"" REMOTE "\"; ports = \"70-90\"; }");

    ck_assert(allows(acl, REMOTE, "good.a.test", PUBLIC));
    ck_assert(!allows(acl, LOCAL, "Bad.A.test.", PUBLIC));
    assert_contains(problem.cause, "access rule \"ads\"");
    ck_assert(!allows(acl, REMOTE, "b.test", PUBLIC));
    assert_contains(problem.cause, "access rule \"3\"");
    ck_assert(allows(acl, LOCAL, "b.test", PUBLIC));
}

TEST(an_empty_file_of_domains_matches_nothing)
{
    write_file("list", "");
    ck_assert(
        !allows(GUARD("{ action = \"allow\"; domains_file = \"list\"; }, { action = \"deny\"; }"),
                LOCAL, "a.test", PUBLIC));
}

TEST(a_name_is_denied_early_only_if_no_address_could_save_it)
{
    struct acl acl = GUARD("{ action = \"deny\"; domains = \"a.test\"; },"
                           "{ action = \"deny\"; networks = \"10.0.0.0/8\"; },"
                           "{ action = \"allow\"; networks = \"" PUBLIC "\"; },"
                           "{ action = \"deny\"; }");

    ck_assert(!allows_name(acl, "a.test"));
    ck_assert(!allows_name(acl, "10.0.0.1"));
    ck_assert(allows_name(acl, "b.test"));
    ck_assert(allows(acl, REMOTE, "b.test", PUBLIC));
    ck_assert(!allows(acl, REMOTE, "b.test", VIA_PARENT));
}

TEST(ports_of_other_protocols_need_a_rule_and_tunnels_need_connect_ports)
{
    struct acl plain = GUARD(""), lifted = GUARD("{ action = \"allow\"; ports = 25; }");

    ck_assert(allows_port(plain, 8080, false) && allows_port(plain, 443, true));
    ck_assert(!allows_port(plain, 10080, false) && !allows_port(plain, 25, false));
    assert_contains(problem.cause, "Port 25");
    ck_assert(allows_port(lifted, 25, false) && !allows_port(lifted, 25, true));
    assert_contains(problem.cause, "access.connect_ports");
    ck_assert(allows_port(make_guard(LOAD("", "access.connect_ports=22")), 22, true));
}

TEST(the_host_knows_its_own_addresses)
{
    struct address loopback = address(LOCAL);
    struct acl acl;

    acl_init(&acl, &LOAD("")->access);
    ck_assert(network_list_contains(&acl.own_addresses, &loopback));
    acl_destroy(&acl);
}
