#include "unit/config/fixture.h"

#include "base/clock.h"

#include <unistd.h>

TEST(an_empty_file_gives_the_safe_defaults)
{
    const struct settings *settings = LOAD("");

    ck_assert_uint_eq(settings->listen.count, 2);
    ck_assert_str_eq(endpoint_format(&settings->listen.items[0]).text, "127.0.0.1:3128");
    ck_assert_str_eq(endpoint_format(&settings->listen.items[1]).text, "[::1]:3128");
    ck_assert_int_eq(settings->cache.size, 10 * GIB);
    ck_assert_int_eq(settings->timeouts.client_idle, 2 * MINUTE);
    ck_assert_str_eq(settings->log.access, "-");
    ck_assert_ptr_null(settings->https.inspect);
    assert_contains(printed(settings), "clients = [\"127.0.0.0/8\", \"::1\"];");
    assert_contains(printed(settings), "connect_ports = [80, 443];");
}

TEST(systemd_chooses_the_state_directory_unless_it_is_set)
{
    setenv("CACHE_DIRECTORY", "/var/cache/one:/var/cache/two", 1);
    ck_assert_str_eq(LOAD("")->state_dir, "/var/cache/one");
    ck_assert_str_eq(LOAD("state_dir = \"/x\";")->state_dir, "/x");
    unsetenv("CACHE_DIRECTORY");
    setenv("XDG_CACHE_HOME", "/xdg/", 1);
    ck_assert_str_eq(LOAD("")->state_dir, geteuid() == 0 ? "/var/cache/larder" : "/xdg/larder");
}

TEST(values_reach_their_fields)
{
    const struct settings *settings =
        LOAD("cache = { size = 10737418240; memory = \"0\"; objective = \"bytes\";\n"
             "  removal = { mode = \"both\"; comfort_level = \"75%\"; expired_first = true; };\n"
             "  partitions = ({ types = [\"Video/*\"]; share = \"50%\"; }); };\n"
             "log = { access = \"none\"; format = \"json\"; };\n"
             "access = { connect_ports = [443, \"8000-8999\",]; };\n"
             "parents = [{ host = \"[::1]\"; user = \"u\"; password = \"p!@#\\\"\\\\\"; }];");
    const struct replacement_settings *replacement = &settings->cache.replacement;

    ck_assert_int_eq(settings->cache.size, 10 * GIB);
    ck_assert_int_eq(settings->cache.memory, 0);
    ck_assert_int_eq(replacement->objective, OBJECTIVE_BYTES);
    ck_assert_int_eq(replacement->removal.mode, REMOVAL_BOTH);
    ck_assert_double_eq(replacement->removal.comfort_level, 0.75);
    ck_assert(replacement->removal.expired_first);
    ck_assert_str_eq(replacement->partitions[0].types[0], "video/*");
    ck_assert_ptr_null(replacement->partitions[0].policy);
    ck_assert_ptr_null(settings->log.access);
    ck_assert_int_eq(settings->log.format, LOG_FORMAT_JSON);
    ck_assert_int_eq(settings->access.connect_ports.items[1].last, 8999);
    ck_assert_str_eq(settings->parents[0].host, "::1");
    ck_assert_int_eq(settings->parents[0].port, 3128);
    ck_assert_str_eq(settings->parents[0].password, "p!@#\"\\");
}

TEST(set_takes_what_people_type)
{
    const struct settings *settings =
        LOAD("cache = { size = \"5G\"; rules = ({ store = false; }); }; user = \"x\";",
             "cache.size=2G", "cache.size = 1MiB", "listen=[::1]:0, 127.0.0.1:0", "offline=yes",
             "cache.memory_policy=keys:size,atime", "access.connect_ports=[443, \"80-90\"]",
             "user=", "https.inspect=a.test,*.b.test", "log={ format = \"combined\"; }",
             "cache.rules=({ urls = \"*.iso\"; stream = true; })", "access.admins=");

    ck_assert_int_eq(settings->cache.size, MIB);
    ck_assert_str_eq(settings->cache.memory_policy, "keys:size,atime");
    ck_assert(settings->offline);
    ck_assert_ptr_null(settings->user);
    ck_assert_uint_eq(settings->access.admins.count, 0);
    ck_assert_int_eq(settings->log.format, LOG_FORMAT_COMBINED);
    ck_assert_uint_eq(settings->cache.rule_count, 1);
    ck_assert_int_eq(settings->cache.rules[0].stream, CHOICE_YES);
    ck_assert(domain_set_contains(settings->https.inspect, SLICE("c.b.test")));
    assert_contains(printed(settings), "listen = [\"[::1]:0\", \"127.0.0.1:0\"];");
    assert_contains(printed(settings), "connect_ports = [443, \"80-90\"];");
}

TEST(paths_start_from_their_own_file)
{
    write_file("conf.d/log.conf", "log = { access = \"./access.log\"; };");
    setenv("HOME", "/home/someone", 1);
    ck_assert_int_eq(chdir("/"), 0);
    const struct settings *settings = LOAD("include = \"conf.d/log.conf\"; state_dir = \"state\";",
                                           "dns.hosts_file=hosts", "https.origin_ca=~/roots.pem");

    ck_assert_str_eq(settings->state_dir, scratch_path("state"));
    ck_assert_str_eq(settings->log.access, scratch_path("conf.d/access.log"));
    ck_assert_str_eq(settings->dns.hosts_file, "/hosts");
    ck_assert_str_eq(settings->https.origin_ca, "/home/someone/roots.pem");
}

TEST(included_rules_follow_those_of_the_including_file)
{
    write_file("conf.d/2.conf", "workers = 2; cache = { rules = { max_lifetime = \"3s\"; }; };");
    write_file("conf.d/1.conf", "workers = 1; cache = { rules = { max_lifetime = \"2s\"; }; };");
    const struct settings *settings = LOAD("include = [\"conf.d/*.conf\", \"conf.d/*.none\"];\n"
                                           "cache = { rules = { max_lifetime = \"1s\"; }; };");

    ck_assert_int_eq(settings->workers, 2);
    ck_assert_uint_eq(settings->cache.rule_count, 3);
    for (int index = 0; index < 3; index++)
        ck_assert_int_eq(settings->cache.rules[index].max_lifetime, (index + 1) * SECOND);
}

TEST(lists_of_domains_may_be_hosts_files)
{
    write_file("list", "# ads\n\n.a.test  # and below\n0.0.0.0\tb.test c.test\nfe80::1%lo0 d.test");
    const struct settings *settings =
        LOAD("access = { rules = ({ action = \"deny\"; domains_file = \"list\"; }); };");
    const struct domain_set *domains = settings->access.rules[0].file_domains;

    ck_assert_uint_eq(domain_set_count(domains), 4);
    ck_assert(domain_set_contains(domains, SLICE("x.a.test")));
    ck_assert(domain_set_contains(domains, SLICE("c.test")));
}

TEST(printing_leaves_passwords_out)
{
    const char *text =
        printed(LOAD("parents = { host = \"a\"; user = \"u\"; password = \"xyzzy\"; };"));

    ck_assert_ptr_null(strstr(text, "xyzzy"));
    ck_assert_str_eq(LOAD(text)->parents[0].user, "u");
}

TEST(printing_keeps_awkward_values_exact)
{
    const struct settings *settings =
        LOAD(printed(LOAD("", "user=a\"b\\n /* #", "cache.heuristic_share=0.000000125%",
                          "cache.bandwidth=100Mbit/s", "timeouts.dns=1.0005s", "log.access=none")));

    ck_assert_str_eq(settings->user, "a\"b\\n /* #");
    ck_assert_double_eq(settings->cache.heuristic_share, 0.00000000125);
    ck_assert_int_eq(settings->cache.replacement.bandwidth, 12500000);
    ck_assert_int_eq(settings->timeouts.dns, 1000500);
    ck_assert_ptr_null(settings->log.access);
}

TEST(only_some_changes_need_a_restart)
{
    const struct settings *running = LOAD("");
    struct buffer names = {0};

    settings_name_restart_changes(running, LOAD("", "cache.size=1G", "offline=true"), &names);
    assert_slice(buffer_slice(&names), "");
    settings_name_restart_changes(
        running, LOAD("", "listen=[::1]:1", "workers=3", "user=x", "state_dir=/x"), &names);
    assert_slice(buffer_slice(&names), "listen, state_dir, user, workers");
    buffer_free(&names);
}
