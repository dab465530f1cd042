#include "unit/config/fixture.h"

#include "config/presets.h"

#define OWN "https = { inspect = \"own.test\"; }; cache = { rules = ({ pinned = true; }); };"

TEST(a_preset_adds_its_hosts_and_makes_all_others_coverable)
{
    const struct https_settings *https =
        &LOAD("presets = \"python\"; https = { inspect = \"a.test\"; };")->https;

    ck_assert(domain_set_contains(https->inspect, SLICE("a.test")));
    ck_assert(domain_set_contains(https->inspect, SLICE("pypi.org")));
    ck_assert(!domain_set_contains(https->inspect, SLICE("github.com")));
    ck_assert(domain_set_contains(https->coverable, SLICE("a.test")));
    ck_assert(domain_set_contains(https->coverable, SLICE("github.com")));
}

TEST(with_no_preset_only_inspected_hosts_are_coverable)
{
    ck_assert_uint_eq(domain_set_count(LOAD("", "https.inspect=a.test")->https.coverable), 1);
    ck_assert_ptr_null(LOAD("", "presets=npm,apt")->https.inspect);
}

TEST(all_is_each_built_in_preset_once)
{
    const struct settings *settings = LOAD("", "presets=go,all,go");
    size_t count = 0;

    while (builtin_presets[count].name != NULL)
        count++;
    ck_assert_uint_eq(settings->cache.preset_count, count);
    ck_assert_str_eq(settings->presets.items[0], "go");
}

TEST(an_own_preset_goes_by_path_or_by_name_and_hides_a_built_in_one)
{
    const char *lists[] = {"presets = \"presets/python.conf\";", "presets = \"python\";",
                           "presets = \"all\";"};

    write_file("presets/python.conf", OWN);
    for (size_t index = 0; index < COUNT_OF(lists); index++) {
        const struct settings *settings = LOAD(lists[index]);
        ck_assert(domain_set_contains(settings->https.inspect, SLICE("own.test")));
        ck_assert(!domain_set_contains(settings->https.inspect, SLICE("pypi.org")));
    }
}

TEST(printed_presets_load_to_the_same_values)
{
    write_file("presets/own.conf", OWN);
    const struct settings *first = LOAD("presets = [\"own\", \"all\"]; cache = { rules = ({ regex "
                                        "= \"\\\\.a\"; store = false; }); };");
    const struct settings *second = LOAD(printed(first));

    ck_assert_str_eq(printed(first), printed(second));
    ck_assert_uint_eq(second->cache.rule_count, 1);
    ck_assert_uint_eq(second->cache.preset_count, first->cache.preset_count);
}

TEST(a_mistake_in_or_about_a_preset_names_its_place)
{
    write_file("presets/own.conf", "\naccess = { clients = \"::/0\"; };");
    assert_contains(REFUSAL("\npresets = \"pyhton\";"), "larder.conf:2: presets: there is no");
    assert_contains(REFUSAL("", "presets=pyhton"), "did you mean \"python\"?");
    assert_contains(REFUSAL("presets = \"absent.conf\";"), "No such file");
    assert_contains(REFUSAL("presets = \"own\";"), "presets/own.conf:2: access: unknown setting");
}
