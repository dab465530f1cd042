#include "unit/policy/rig.h"

static void check_error(const char *spec, const char *expected)
{
    struct failure failure;

    ck_assert_msg(!policy_check_spec(spec, &failure), "%s passed", spec);
    ck_assert_msg(strstr(failure.message, expected) != NULL, "%s: %s", spec, failure.message);
}

TEST(specs_as_people_write_them_are_valid)
{
    static const char *const specs[] = {
        "keys:log2size,atime",
        "gdsf:cost=packets",
        "generational:young=10%",
        "tdif:threshold=200ms,pool=20%",
        " LRU ",
        "gdsf: cost = bytes , admission = off",
        "lru:",
        "gds:admission",
        "tdif:threshold=auto",
    };
    struct failure failure = {""};

    for (size_t index = 0; index < COUNT_OF(specs); index++)
        ck_assert_msg(policy_check_spec(specs[index], &failure), "%s", failure.message);
}

TEST(a_slip_gets_the_nearest_spelling)
{
    check_error("gdfs", "unknown policy \"gdfs\"; did you mean");
    check_error("gdsf:cots=1", "gdsf: unknown option \"cots\"; did you mean \"cost\"?");
    check_error("gdsf:cost=packet",
                "gdsf: cost: unknown value \"packet\"; did you mean \"packets\"?");
    check_error("clairvoyant", "choose from auto, lru, fifo, keys");
    check_error("", "unknown policy");
}

TEST(a_wrong_option_is_named_with_the_cause)
{
    check_error("keys", "it needs a key");
    check_error("keys:size,nref,atime,etime", "at most 3 keys");
    check_error("keys:size,size", "\"size\" is given twice");
    check_error("keys:size=3", "size: it takes no value");
    check_error("lfu:size", "it takes none");
    check_error("generational:young", "write young=SHARE|auto");
    check_error("generational:young=110%", "young: \"110%\" is not a share");
    check_error("generational:generations=0", "not a whole number above 0");
    check_error("generational:generations=256", "at most 255 generations");
    check_error("tdif:threshold=200", "threshold: \"200\"");
    check_error("tdif:pool=auto", "is not a share");
    check_error("s3fifo:promote=4", "at most 3");
}

TEST(the_help_lists_every_policy_and_option)
{
    struct buffer help = {0};

    policy_catalog_help(&help);
    buffer_append(&help, (struct slice){"", 1});
    for (size_t index = 0; index < policy_catalog_count; index++) {
        const struct policy_description *row = &policy_catalog[index];

        ck_assert_ptr_nonnull(strstr(help.memory, row->summary));
        for (const struct policy_option *option = policy_options(row); option->name; option++)
            ck_assert_ptr_nonnull(strstr(help.memory, option->help));
    }
    buffer_free(&help);
}
