#include "base/address.h"

#include "unit/unit.h"

static struct address address(const char *text)
{
    struct address parsed;

    ck_assert_msg(address_parse(slice_from(text), &parsed), "%s", text);
    return parsed;
}

static struct address_text respell_endpoint(const char *text, int default_port)
{
    struct endpoint endpoint;
    struct failure failure;
    struct sockaddr_storage storage;

    if (!endpoint_parse(slice_from(text), default_port, &endpoint, &failure))
        return (struct address_text){"refused"};
    endpoint_to_socket(&endpoint, &storage);
    endpoint = endpoint_from_socket((struct sockaddr *)&storage);
    return endpoint_format(&endpoint);
}

static struct address_text respell_network(const char *text)
{
    struct network network;
    struct failure failure;

    if (!network_parse(slice_from(text), &network, &failure))
        return (struct address_text){"refused"};
    return network_format(&network);
}

static bool contains(const char *network_text, const char *address_text)
{
    struct address member = address(address_text);
    struct network network;
    struct failure failure;

    ck_assert(network_parse(slice_from(network_text), &network, &failure));
    return network_contains(&network, &member);
}

TEST(endpoints_survive_a_trip_through_a_socket_address)
{
    const char *wrong[] = {"",     "127.0.0.1", "127.0.0.1:", "127.0.0.1:65536", "localhost:80",
                           "[::1", "[::1]80",   ":80",        "1.2.3:80",        "[fe80::1%lo]:80"};

    ck_assert_str_eq(respell_endpoint("127.0.0.1:0", -1).text, "127.0.0.1:0");
    ck_assert_str_eq(respell_endpoint("[0::1]:3128", -1).text, "[::1]:3128");
    ck_assert_str_eq(respell_endpoint("[::ffff:1.2.3.4]:1", -1).text, "1.2.3.4:1");
    ck_assert_str_eq(respell_endpoint("::1", 53).text, "[::1]:53");
    ck_assert_str_eq(respell_endpoint("[::1]", 53).text, "[::1]:53");
    for (size_t index = 0; index < COUNT_OF(wrong); index++)
        ck_assert_str_eq(respell_endpoint(wrong[index], -1).text, "refused");
}

TEST(networks_are_written_in_one_way)
{
    ck_assert_str_eq(respell_network("192.168.1.77/23").text, "192.168.0.0/23");
    ck_assert_str_eq(respell_network("::ffff:10.0.0.0/104").text, "10.0.0.0/8");
    ck_assert_str_eq(respell_network("0.0.0.0/0").text, "0.0.0.0/0");
    ck_assert_str_eq(respell_network("::1/128").text, "::1");
    ck_assert_str_eq(respell_network("10.0.0.0/33").text, "refused");
    ck_assert_str_eq(respell_network("10.0.0.0/").text, "refused");
}

TEST(networks_end_at_their_last_bit)
{
    ck_assert(contains("172.16.0.0/12", "172.31.255.255"));
    ck_assert(!contains("172.16.0.0/12", "172.32.0.0"));
    ck_assert(contains("10.0.0.0/8", "::ffff:10.1.2.3"));
    ck_assert(!contains("0.0.0.0/0", "::1"));
    ck_assert(contains("::/0", "1.2.3.4"));
}

TEST(special_addresses_are_known_in_every_spelling)
{
    const struct {
        const char *text;
        bool loopback, link_local;
    } cases[] = {
        {"127.9.9.9", true, false}, {"::ffff:127.0.0.1", true, false},
        {"::1", true, false},       {"169.254.0.1", false, true},
        {"febf::1", false, true},   {"::ffff:a9fe:1", false, true},
        {"fec0::1", false, false},  {"7f00::1", false, false},
    };

    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct address parsed = address(cases[index].text);
        ck_assert(address_is_loopback(&parsed) == cases[index].loopback);
        ck_assert(address_is_link_local(&parsed) == cases[index].link_local);
    }
    ck_assert(!address_parse(SLICE("1.2.3.4\0x"), &(struct address){0}));
}
