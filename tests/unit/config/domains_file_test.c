#include "unit/config/fixture.h"

#define RULE "access = { rules = { action = \"deny\"; domains_file = \"list\"; }; };"

/* Returns the rule, once its list is seen to hold just these patterns, each before a space. */
static const struct access_rule *expect_domains(const char *list, const char *expected)
{
    struct buffer found = {0};

    write_file("list", list);
    const struct access_rule *rule = &LOAD(RULE)->access.rules[0];
    for (size_t index = 0; index < domain_set_count(rule->file_domains); index++)
        buffer_printf(&found, "%s ", domain_set_pattern(rule->file_domains, index));
    assert_slice(buffer_slice(&found), expected);
    buffer_free(&found);
    return rule;
}

TEST(adblock_names_reach_below_themselves)
{
    const struct access_rule *rule = expect_domains(
        "[Adblock Plus 2.0]\n! Title: ads\n||a.test^\n||B.test^$important\n||*.c.test^| # why\n",
        ".a.test .b.test *.c.test ");

    ck_assert_uint_eq(rule->file_warnings.count, 0);
}

TEST(filters_for_a_part_of_a_site_do_not_block_all_of_it)
{
    const struct access_rule *rule = expect_domains(
        "||a.test^\nnews.test##.banner\nnews.test#@#.ad\nnews.test#?#div:has(a)\n@@||news.test^\n"
        "||news.test^$third-party\n||news.test/ads^\n||news.test\n/banner/*\nb.test#comment\n"
        "[Adblock]\n.gif\n",
        ".a.test b.test ");

    ck_assert_uint_eq(rule->file_warnings.count, 9);
    assert_contains(rule->file_warnings.items[0], "list:2: skipped: \"news.test##.banner\"");
}

TEST(in_a_list_with_no_filters_any_hash_starts_a_comment)
{
    expect_domains("a.test##old\nb.test#?#why\n", "a.test b.test ");
}

TEST(unicode_names_become_what_clients_send)
{
    expect_domains("B\u00dcCHER.test\n||fa\u00df.test^\n0.0.0.0 mu\u0308ller.test\n*.\u2603.test\n",
                   "xn--bcher-kva.test .xn--fa-hia.test xn--mller-kva.test *.xn--n3h.test ");
    ck_assert(domain_set_contains(LOAD("", "pac.direct=.b\u00fccher.test")->pac.direct,
                                  SLICE("www.xn--bcher-kva.test")));
    assert_contains(expect_domains("a.test\nb\374cher.test", "a.test ")->file_warnings.items[0],
                    "not in UTF-8");
}

TEST(a_hosts_files_own_lines_block_nothing)
{
    const struct access_rule *rule = expect_domains(
        "127.0.0.1 localhost localhost.localdomain\n255.255.255.255 broadcasthost\n"
        "::1 ip6-localhost\nfe80::1%lo0 LOCALHOST\n0.0.0.0 0.0.0.0\n127.0.0.1 a.test\n",
        "a.test ");

    ck_assert_uint_eq(rule->file_warnings.count, 0);
    expect_domains("localhost\n", "localhost ");
}

TEST(joined_and_pasted_lists_read_like_clean_ones)
{
    ck_assert_uint_eq(
        expect_domains("a.test\u00a0\n\ufeff# two\n\ufeff0.0.0.0\u00a0b.test\n", "a.test b.test ")
            ->file_warnings.count,
        0);
}

TEST(bad_lines_are_skipped_and_warnings_have_a_limit)
{
    struct buffer list = {0};

    buffer_printf(&list, "0.0.0.0 bad..test a.test\n");
    for (int line = 0; line < 99; line++)
        buffer_printf(&list, "two words\n");
    buffer_append(&list, (struct slice){"b.test", sizeof "b.test"});

    const struct string_list *warnings =
        &expect_domains(buffer_slice(&list).data, "a.test b.test ")->file_warnings;
    ck_assert_uint_eq(warnings->count, 21);
    assert_contains(warnings->items[0], "list:1: skipped: \"bad..test\" is not a domain");
    assert_contains(warnings->items[20], "list: skipped 100 lines in all");
    buffer_free(&list);
}

TEST(a_file_of_nothing_but_bad_lines_is_no_list)
{
    expect_domains("# nothing yet\n", "");
    write_file("list", "<html>\n<h1>404 Not Found</h1>\n");
    assert_contains(REFUSAL(RULE), "no domain at all");
}
