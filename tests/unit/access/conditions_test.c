#include "access/conditions.h"

#include "base/clock.h"
#include "unit/config/fixture.h"

#define RULE(members) LOAD("access = { rules = ({" members "}); };")->access.rules
#define MONDAY (4 * DAY)

static bool holds_for_url(const struct access_rule *rule, const char *text)
{
    struct http_url url;
    struct http_fault fault;

    ck_assert(http_parse_url(slice_from(text), &url, &fault));
    struct destination destination = destination_of(&url);
    return conditions_hold(rule, &(struct requester){0}, &destination);
}

static bool holds_at(const struct access_rule *rule, int64_t time)
{
    return conditions_hold(rule, &(struct requester){.time = time}, &(struct destination){0});
}

TEST(no_spelling_of_a_url_gets_past_a_denial)
{
    const struct access_rule *rule = RULE("action = \"deny\"; urls = [\"http://a.test/b/c.exe\"];");
    const char *spellings[] = {"http://A.test:80/b/c.exe",    "http://a.test./b/c.exe",
                               "http://a.test/b/c.exe?x",     "http://a.test/%62/c%2Eexe",
                               "http://a.test//b/./c.exe",    "http://a.test/x/../b/c.exe",
                               "http://a.test/b%2fc.exe",     "http://a.test/../b\\c.exe",
                               "http://a.test/x/..;/b/c.exe", "http://u:p@a.test/b/c.exe"};

    for (size_t index = 0; index < COUNT_OF(spellings); index++)
        ck_assert_msg(holds_for_url(rule, spellings[index]), "%s", spellings[index]);
    ck_assert(!holds_for_url(rule, "http://a.test/b/c.exe.txt"));
    ck_assert(!holds_for_url(rule, "http://a.test/b/c.exe/"));
}

TEST(no_path_climbs_out_of_what_is_allowed)
{
    const struct access_rule *rule =
        RULE("action = \"allow\"; urls = [\"http://a.test/@us%2f*\", \"*?key=1\"];");

    ck_assert(holds_for_url(rule, "http://a.test/@us%2Ftool"));
    ck_assert(holds_for_url(rule, "http://a.test?key=1"));
    ck_assert(!holds_for_url(rule, "http://a.test/@us/%2e%2e/them"));
    ck_assert(!holds_for_url(rule, "http://a.test/them/..%2f@us/tool"));
}

TEST(a_pattern_with_no_path_finds_its_end_in_the_path)
{
    const struct access_rule *rule = RULE("action = \"deny\"; urls = [\"http://*.exe\"];");

    ck_assert(holds_for_url(rule, "http://a.test/b/c.exe"));
    ck_assert(!holds_for_url(rule, "https://a.test/b/c.exe"));
}

TEST(a_patterns_host_may_have_capitals_and_the_usual_port)
{
    const struct access_rule *rule =
        RULE("action = \"deny\"; urls = [\"http://*.A.test:80/B*\", \"https://c.test:443/*\", "
             "\"https://d.test:80/*\"];");

    ck_assert(holds_for_url(rule, "http://www.a.test/B"));
    ck_assert(!holds_for_url(rule, "http://www.a.test/b"));
    ck_assert(holds_for_url(rule, "https://c.test/"));
    ck_assert(holds_for_url(rule, "https://d.test:80/"));
    ck_assert(!holds_for_url(rule, "https://d.test/"));
}

TEST(a_period_past_midnight_belongs_to_the_day_on_which_it_starts)
{
    const struct access_rule *rule = RULE("action = \"deny\"; times = [\"Sun-Thu 22:00-6:30\"];");

    setenv("TZ", "UTC", true);
    tzset();
    ck_assert(holds_at(rule, MONDAY + 6 * HOUR + 29 * MINUTE));
    ck_assert(!holds_at(rule, MONDAY + 6 * HOUR + 30 * MINUTE));
    ck_assert(!holds_at(rule, MONDAY + 22 * HOUR - SECOND));
    ck_assert(holds_at(rule, MONDAY + 22 * HOUR));
    ck_assert(holds_at(rule, MONDAY + 4 * DAY + HOUR));
    ck_assert(!holds_at(rule, MONDAY + 4 * DAY + 23 * HOUR));
    ck_assert(!holds_at(rule, MONDAY + 6 * DAY + HOUR));
}

TEST(periods_are_printed_as_they_can_be_read)
{
    const char *text =
        printed(LOAD("access = { rules = ({ action = \"deny\"; times = [\"saturday\", "
                     "\"Fri - Mon 8:00 - 24:00\", \"12:00-13:00\"]; }); };"));

    assert_contains(text, "\"Sat 00:00-24:00\", \"Fri-Mon 08:00-24:00\", \"12:00-13:00\"");
}

TEST(mistakes_in_conditions_are_named)
{
    const char *times[] = {"Mo",          "Mon-",        "8-16",      "08:00",
                           "08:60-09:00", "09:00-09:00", "24:00-1:00"};

    for (size_t index = 0; index < COUNT_OF(times); index++) {
        char *text = format_string(
            "access = { rules = ({ action = \"deny\"; times = [\"%s\"]; }); };", times[index]);
        assert_contains(REFUSAL(text), "is not a time of the week");
        free(text);
    }
    assert_contains(REFUSAL("access = { rules = ({ action = \"deny\"; users = [\"a\"]; }); };"),
                    "needs access.password_file");
    assert_contains(REFUSAL("access = { rules = ({ action = \"allow\"; report_only = true; }); };"),
                    "report_only goes with");
}
