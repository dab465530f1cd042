/* Every mistake is refused, with its place and a way out. */
#include "unit/config/fixture.h"

struct mistake {
    const char *text, *place, *advice;
};

static void expect_refusals(const struct mistake *mistakes, size_t count)
{
    for (const struct mistake *mistake = mistakes; mistake < mistakes + count; mistake++) {
        const char *message = REFUSAL(mistake->text);
        assert_contains(message, mistake->place);
        assert_contains(message, mistake->advice);
    }
}

TEST(names_get_the_nearest_spelling)
{
    static const struct mistake mistakes[] = {
        {"\n\ncache = {\n  szie = \"1G\"; };", "larder.conf:4: cache.szie", "mean cache.size?"},
        {"Listen = \"::1\";", ":1: Listen", "mean listen?"},
        {"policy = \"lru\";", ":1: policy", "mean cache.policy?"},
        {"cache = { offline = true; };", ":1: cache.offline", "mean offline?"},
        {"log = { colour = true; };", ":1: log.colour", "access, format, query_strings"},
        {"cache = { rules = ({ host = \"a\"; }); };", "cache.rules.host", "cache.rules.hosts?"},
        {"log = { format = \"sqiud\"; };", "log.format", "mean \"squid\"?"},
        {"log = { format = \"w3c\"; };", "log.format", "squid, combined, json"},
        {"cache = { policy = \"gsdf\"; };", "cache.policy", "gdsf"},
        {"cache.size = \"1G\";", ":1:", "cache = { size = ...; };"},
    };

    expect_refusals(mistakes, COUNT_OF(mistakes));
}

TEST(the_traps_of_libconfig_are_closed)
{
    static const struct mistake mistakes[] = {
        {"workers = 4294967298;", ":1: workers", "the most is 1024"},
        {"workers = 0x100000002;", ":1:", "whole number"},
        {"workers = 1;\n/* offline = true;\n\n", ":2:", "never closed"},
        {"workers = 1;\n\"\noffline = true;", ":2:", "expected the name"},
        {"user = \"a\"\"\noffline = true;", ":1:", "stray quote"},
        {"https = { inspect = [\"a\"\n\"b\"]; };", ":2:", "comma"},
        {"user = \"a;\nstate_dir = \"b\";", ":1:", "no closing quote"},
        {"user = \"a\\x00b\";", ":1:", "zero byte"},
        {"state_dir = \"C:\\temp\";", ":1: state_dir", "backslash"},
        {"\n@include \"/\"\n", ":2:", "include = [\"FILE\"]"},
        {"cache = { size = 10G; };", ":1:", "size needs straight double quotes"},
        {"user = 'a';", ":1:", "double quotes"},
        {"user = \u201ca\u201d;", ":1:", "straight double quotes"},
        {"\ncache = {\nsize = \"1G\";\n", ":2:", "never closed with }"},
        {"listen = [\"a\"\n);", ":2:", "line 1 needs its ]"},
        {"log = {};\nlog = {};", ":2:", "duplicate setting log: line 1 has it"},
        {"\nlog = { format = 1; access = {};\nformat = 2; };", ":3:", "setting format: line 2"},
        {"workers 4;", ":1:", "expected = after workers"},
        {"\nworkers =\n# four\n", ":2:", "missing"},
        {"a = ((((((((((((((((((1))))))))))))))))));", ":1:", "nest"},
    };

    expect_refusals(mistakes, COUNT_OF(mistakes));
}

TEST(wrong_types_and_values_are_named)
{
    static const struct mistake mistakes[] = {
        {"workers = \"4\";", ":1: workers", "a number without quotes"},
        {"offline = 1;", ":1: offline", "true or false"},
        {"state_dir = 5;", ":1: state_dir", "found a number"},
        {"user = [\"a\"];", ":1: user", "found a list"},
        {"cache = \"1G\";", ":1: cache", "a group"},
        {"workers = -1;", ":1: workers", "0 or more"},
        {"cache = { size = 100; };", "cache.size", "the least is 1MiB"},
        {"timeouts = { dns = 10; };", "timeouts.dns", "like \"30s\""},
        {"timeouts = { dns = \"0s\"; };", "timeouts.dns", "the least is"},
        {"listen = 3128;", "listen", "\"127.0.0.1:3128\""},
        {"listen = [];", "listen", "empty"},
        {"\nlisten = [\"[::1]:1\", \"[0::1]:1\"];", ":2: listen", "[::1]:1 is listed twice"},
        {"access = { connect_ports = [\"90-80\"]; };", "access.connect_ports", "range"},
        {"https = {\nca_key = \"k\"; };", ":2: https.ca_key", "needs https.ca_cert"},
        {"parents = ({ port = 1; });", "parents", "host is missing"},
        {"parents = ({ host = \"http://a:1\"; });", "parents.host", "without scheme or port"},
        {"parents = ({ host = \"a\"; password = \"b\"; });", "parents", "password needs user"},
        {"cache = { partitions = ({ types = \"a/*\"; share = \"60%\"; },\n"
         "{ types = \"b/*\"; share = \"50%\"; }); };",
         ":1: cache.partitions", "110%"},
    };

    expect_refusals(mistakes, COUNT_OF(mistakes));
}

#define CACHE_RULE(body) "cache = { rules = (\n{ " body " }); };"
#define ACCESS_RULE(body) "access = { rules = (\n{ " body " }); };"

TEST(a_rule_that_cannot_do_what_it_says_is_refused)
{
    static const struct mistake mistakes[] = {
        {CACHE_RULE("hosts = \"a\";"), ":2: cache.rules", "no effect"},
        {CACHE_RULE("mirror = \"m\";"), ":2:", "mirror needs hosts"},
        {CACHE_RULE("mirror_from = \"/a/\"; store = true;"), ":2:", "needs mirror"},
        {CACHE_RULE("hosts = \"a\"; mirror = \"m/n\";"), ":2:", "letters"},
        {CACHE_RULE("types = \"a/b\"; upgrade = true;"), ":2:", "cannot go with types"},
        {CACHE_RULE("min_lifetime = \"2s\"; max_lifetime = \"1s\";"), ":2:", "longer than"},
        {CACHE_RULE("min_lifetime = \"2s\"; revalidate = true;"), ":2:", "cannot go with"},
        {CACHE_RULE("urls = \"/pool/*\"; store = false;"), ":2:", "matches no whole URL"},
        {CACHE_RULE("urls = \"http://a\"; store = false;"), ":2:", "matches no whole URL"},
        {CACHE_RULE("types = \"video\"; store = false;"), ":2:", "video/*"},
        {CACHE_RULE("regex = \"a(\"; store = false;"), ":2: cache.rules.regex", "parenthesis"},
        {CACHE_RULE("pinned = true; revalidate = true;"), ":2:", "cannot go with"},
        {CACHE_RULE("pinned = true; types = \"a/b\";"), ":2:", "pinned cannot go with types"},
        {CACHE_RULE("stale_after = \"1s\"; stale_if_error = false;"), ":2:", "cannot go with"},
        {CACHE_RULE("user_agents = \"a\"; upgrade = true;"), ":2:", "with user_agents"},
        {CACHE_RULE("harmless_cookies = \"a=b\";"), ":2:", "is not a name"},
        {CACHE_RULE("redirect_fields = \"set-cookie\";"), ":2:", "cannot hold set-cookie"},
        {CACHE_RULE("hosts = []; store = false;"), ":2: cache.rules.hosts", "empty"},
        {ACCESS_RULE("ports = 1;"), ":2: access.rules", "action is missing"},
        {ACCESS_RULE("action = \"allow\"; clients = [];"), ":2:", "empty"},
        {ACCESS_RULE("action = \"allow\"; domains_file = \"\";"), ":2:", "empty"},
        {ACCESS_RULE("action = \"deny\"; domains_file = \"absent\";"), ":2:", "No such file"},
        {ACCESS_RULE("action = \"deny\"; domains_file = \"list\";"), "list:2:", "not a domain"},
        {ACCESS_RULE("action = \"deny\"; }, { action = \"allow\";"), ":1:", "never reached"},
    };

    write_file("list", "# none\nb.test/\n");
    expect_refusals(mistakes, COUNT_OF(mistakes));
}

TEST(includes_must_exist_and_end)
{
    static const struct mistake mistakes[] = {
        {"\ninclude = \"absent.conf\";", ":2: include", "absent.conf: No such file"},
        {"include = \"absent/*.conf\";", ":1: include", "No such file"},
        {"include = \"*.conf\";", ":1: include", "include itself?"},
        {"include = \"conf.d\";", "conf.d", "directory"},
        {"include = [1];", ":1: include", "name of a file"},
        {"include = \"conf.d/*\";", "conf.d/bad:2: wrokers", "workers"},
    };

    write_file("conf.d/bad", "\nwrokers = 1;");
    expect_refusals(mistakes, COUNT_OF(mistakes));
}

TEST(mistakes_in_set_name_the_key)
{
    assert_contains(REFUSAL("", "cache.sise=1G"), "--set cache.sise: unknown setting; did you");
    assert_contains(REFUSAL("", "cache.size=big"), "--set cache.size: \"big\" is not a size");
    assert_contains(REFUSAL("", "offline"), "KEY=VALUE");
    assert_contains(REFUSAL("", "listen="), "empty");
    assert_contains(REFUSAL("", "parents.host=a"), "as a whole");
    assert_contains(REFUSAL("", "cache=1G"), "--set cache:");
    assert_contains(REFUSAL("", "user=\"a\"; offline=true"), "its own --set");
    assert_contains(REFUSAL("", "https.ca_cert=a"), "--set https.ca_cert: it needs");
}

TEST(a_mistyped_password_is_not_repeated)
{
    const char *message = REFUSAL("parents = ({ host = \"a\"; user = \"u\"; password = xyzzy; });");

    ck_assert_ptr_null(strstr(message, "xyzzy"));
}
