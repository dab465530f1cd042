#include "net/resolver.h"

#include "net/dns_message.h"
#include "unit/net/name_server.h"

#include <stdio.h>

static struct name_server server = {
    .records = {
        {"1a.test", "127.0.0.2", "::1", .seconds = 60},
        {"brief.test", "127.0.0.3", .seconds = 0},
        {"half.test", "127.0.0.4", .seconds = 60, .mute_ipv6 = true},
        {"dead.test", .mute_ipv4 = true, .mute_ipv6 = true},
    }};

static struct resolver *start_resolver(int64_t timeout, const char *hosts_file)
{
    name_server_start(&server);
    return resolver_create(
        rig_loop(), &(struct resolver_options){&server.endpoint, 1, NULL, hosts_file, timeout});
}

static void ignore_task(struct task *task)
{
    (void)task;
}

static void begin(struct name_lookup *lookup, struct resolver *resolver, const char *host)
{
    *lookup = (struct name_lookup){0};
    task_init(&lookup->task, loop_tasks(rig_loop()), ignore_task);
    name_lookup_start(lookup, resolver, slice_from(host));
}

/* Ends the look-up. `expected` has a space after each address. */
static void expect(struct name_lookup *lookup, const char *expected)
{
    struct buffer text = {0};

    WAIT_FOR(lookup->answer.complete);
    name_lookup_end(lookup);
    for (size_t index = 0; index < lookup->answer.count; index++)
        buffer_printf(&text, "%s ", address_format(&lookup->answer.addresses[index]).text);
    assert_slice(buffer_slice(&text), expected);
    buffer_free(&text);
}

static enum dns_status resolve(struct resolver *resolver, const char *host, const char *expected)
{
    struct name_lookup lookup;

    begin(&lookup, resolver, host);
    expect(&lookup, expected);
    return lookup.answer.status;
}

TEST(literals_localhost_and_the_hosts_file_need_no_server)
{
    const char *hosts = rig_write_file("hosts", "\xef\xbb\xbf"
                                                "127.0.0.5\tShelf.test  alias # comment\r\n"
                                                "nonsense\n\n::1 shelf.test");
    struct resolver *resolver = start_resolver(MINUTE, hosts);

    resolve(resolver, "127.0.0.9", "127.0.0.9 ");
    resolve(resolver, "::1", "::1 ");
    resolve(resolver, "App.LocalHost.", "127.0.0.1 ::1 ");
    resolve(resolver, "shelf.test", "127.0.0.5 ::1 ");
    resolve(resolver, "alias", "127.0.0.5 ");
    resolve(resolver, "1\\a.test", "");
    ck_assert_int_eq(server.questions, 0);
    resolve(resolver, "comment", "");
    resolver_destroy(resolver);
}

TEST(equal_lookups_share_questions_and_answers_last_for_their_lifetime)
{
    struct resolver *resolver = start_resolver(MINUTE, NULL);
    struct name_lookup first;
    struct name_lookup second;

    begin(&first, resolver, "1a.test");
    begin(&second, resolver, "1A.test");
    name_lookup_end(&first);
    expect(&second, "::1 127.0.0.2 ");
    resolve(resolver, "1a.test", "::1 127.0.0.2 ");
    ck_assert_int_eq(counter_read(COUNTER_DNS_QUERIES), 1);

    resolve(resolver, "brief.test", "127.0.0.3 ");
    server.records[1].ipv4 = "127.0.0.6";
    resolve(resolver, "brief.test", "127.0.0.6 ");

    ck_assert_int_eq(resolve(resolver, "none.test", ""), DNS_NOT_FOUND);
    ck_assert_int_eq(resolve(resolver, "none.test", ""), DNS_NOT_FOUND);
    ck_assert_int_eq(counter_read(COUNTER_DNS_QUERIES), 4);
    resolver_destroy(resolver);
}

TEST(a_dead_name_or_family_holds_up_nothing_else)
{
    struct resolver *resolver = start_resolver(MINUTE, NULL);
    struct name_lookup dead;
    struct name_lookup half;

    begin(&dead, resolver, "dead.test");
    begin(&half, resolver, "half.test");
    resolve(resolver, "brief.test", "127.0.0.3 ");
    WAIT_FOR(half.answer.count == 1);
    ck_assert(!half.answer.complete && !dead.answer.complete);
    name_lookup_end(&dead);
    name_lookup_end(&half);
    resolver_destroy(resolver);
}

TEST(names_that_nobody_waits_for_give_their_sockets_back)
{
    struct resolver *resolver = start_resolver(MINUTE, NULL);
    struct name_lookup lookup;
    char host[32];

    rig_limit_descriptors(5);
    for (int number = 0; number < 20; number++) {
        snprintf(host, sizeof host, "host%d.test", number);
        begin(&lookup, resolver, host);
        name_lookup_end(&lookup);
    }
    resolve(resolver, "brief.test", "127.0.0.3 ");
    rig_unlimit_descriptors();
    resolver_destroy(resolver);
}

TEST(silence_times_out_and_is_not_remembered)
{
    struct resolver *resolver = start_resolver(100 * MILLISECOND, NULL);

    ck_assert_int_eq(resolve(resolver, "dead.test", ""), DNS_TIMED_OUT);
    ck_assert_int_eq(resolve(resolver, "dead.test", ""), DNS_TIMED_OUT);
    ck_assert_int_eq(counter_read(COUNTER_DNS_QUERIES), 2);
    resolver_destroy(resolver);
}

TEST(a_reload_reads_the_resolver_file_and_carries_open_lookups_over)
{
    static struct name_server other = {
        .records = {{"dead.test", "127.0.0.7"}, {"1a.test", "127.0.0.8"}}};
    struct resolver *resolver = start_resolver(MINUTE, NULL);
    struct name_lookup open;
    char text[200];

    resolve(resolver, "1a.test", "::1 127.0.0.2 ");
    begin(&open, resolver, "dead.test");
    name_server_start(&other);
    snprintf(text, sizeof text, "search test\r\nnameserver %s\r\n",
             endpoint_format(&other.endpoint).text);
    struct resolver_options options = {.resolver_file = rig_write_file("resolv.conf", text),
                                       .timeout = MINUTE};
    resolver_reconfigure(resolver, &options);
    expect(&open, "127.0.0.7 ");
    resolve(resolver, "1a.test", "127.0.0.8 ");
    begin(&open, resolver, "1a");
    expect(&open, "127.0.0.8 ");
    ck_assert_str_eq(open.answer.name.text, "1a.test");
    resolve(resolver, "1a.", "");

    resolver_reconfigure(resolver, &(struct resolver_options){.timeout = MINUTE});
    ck_assert_int_eq(resolve(resolver, "1a.test", ""), DNS_NO_SERVERS);
    resolver_destroy(resolver);
}

TEST(names_that_dns_cannot_carry_are_not_asked_for)
{
    struct resolver *resolver = start_resolver(MINUTE, NULL);
    char label[65] = "";

    memset(label, 'n', sizeof label - 1);
    ck_assert_int_eq(resolve(resolver, label, ""), DNS_NOT_FOUND);
    resolve(resolver, "a..test", "");
    resolve(resolver, ".test", "");
    resolve(resolver, "test..", "");
    ck_assert_int_eq(server.questions, 0);
    resolver_destroy(resolver);
}

TEST(only_a_whole_reply_to_the_very_question_gives_addresses)
{
    static const uint8_t record[] = {0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 9, 0, 4, 127, 0, 0, 2};
    struct host_name name = {"a.test"};
    struct dns_request request = dns_request_make(&name, false);
    struct name_answer answer = {.lifetime = HOUR};
    char packet[100];
    struct slice reply = {packet, request.length + sizeof record};

    memcpy(packet, dns_request_bytes(&request, false).data, request.length);
    memcpy(packet + request.length, record, sizeof record);
    packet[7] = 1;
    ck_assert_int_eq(dns_reply_read(&request, reply, &answer), REPLY_UNRELATED);
    packet[2] |= (char)0x80;
    for (size_t length = 0; length < reply.length; length++)
        ck_assert_int_ne(dns_reply_read(&request, slice_first(reply, length), &answer),
                         REPLY_ADDRESSES);
    for (size_t place = 0; place < request.length; place = place == 1 ? 12 : place + 1) {
        packet[place] ^= 1;
        ck_assert_int_eq(dns_reply_read(&request, reply, &answer), REPLY_UNRELATED);
        packet[place] ^= 1;
    }
    ck_assert_int_eq(answer.count, 0);
    packet[13] = 'A';
    ck_assert_int_eq(dns_reply_read(&request, reply, &answer), REPLY_ADDRESSES);
    ck_assert_str_eq(address_format(&answer.addresses[0]).text, "127.0.0.2");
    ck_assert_int_eq(answer.lifetime, 9 * SECOND);
}
