/* Finding state_dir in files that do not load. */
#include "unit/config/fixture.h"

#include <stdio.h>
#include <unistd.h>

/* Returns state_dir, or else the message. The next call overwrites it. */
static const char *skim(const char *text, const char *pair)
{
    static struct failure result;
    const char *path = text != NULL ? write_file("larder.conf", text) : scratch_path("absent");
    struct settings *settings =
        settings_skim(&(struct settings_source){path, &pair, pair != NULL},
                      (const char *const[]){"state_dir", "listen", NULL}, &result);

    if (settings != NULL)
        snprintf(result.message, sizeof result.message, "%s", settings->state_dir);
    settings_free(settings);
    return result.message;
}

TEST(mistakes_around_it_do_no_harm)
{
    static const char *const texts[] = {
        "workers = ;\nstate_dir = \"/s\";",
        "state_dir = \"/s\";\ncache = { size = 1G;",
        "cache = {\nuser = \"open;\nstate_dir = \"/s\"\nuser = \"x\";",
        "}} /* open\nstate_dir: \"/s\";",
        "wrokers = 1; workers = 1; workers = 2; state_dir \"/s\";",
        "state_dri = \"/s\";",
        "state_dir = \"/s\"; # state_dir = \"/a\";\n/* state_dir = \"/b\"; */",
        "state_dir = \"/s\"; user = \"state_dir\"; presets = [\"/a\"];",
        "state_dir = \"/s\"; include = [\"absent\", \"*.conf\", \"\"]; presets = \"none such\";",
        "state_dir = \"/s\"; access = { rules = { action = \"deny\"; domains_file = \"no\"; }; };",
    };

    for (size_t index = 0; index < COUNT_OF(texts); index++)
        ck_assert_str_eq(skim(texts[index], NULL), "/s");
}

TEST(included_files_win_as_they_do_in_a_whole_load)
{
    write_file("conf.d/1", "state_dir = \"/early\";");
    write_file("conf.d/2", "oops\nstate_dir = \"late\";");
    ck_assert_str_eq(
        skim("include = [\"a\" \"conf.d/*\";\ninclude = \"b\"; state_dir = \"/s\";", NULL),
        scratch_path("conf.d/late"));

    write_file("more", "{ state_dir = \"/more\";");
    write_file("last", "{ state_dir = \"/last\";");
    ck_assert_int_eq(chdir(scratch_path("")), 0);
    setenv("LARDER_INCLUDE", "[\"more\"]", 1);
    ck_assert_str_eq(skim("state_dir = \"/s\";", NULL), "/more");
    ck_assert_str_eq(skim("", "include=last"), "/last");
}

TEST(it_never_guesses_where_the_setting_itself_is_unclear)
{
    assert_contains(skim("\nstate_dir = /s;", NULL), "larder.conf:2: state_dir: expected one");
    assert_contains(skim("state_dir = \"/s;", NULL), "larder.conf:1: state_dir");
    assert_contains(skim("state_dir = \"/a\";\nstate_dir = \"/b\";", NULL), ":2: state_dir");
    assert_contains(skim(NULL, NULL), "No such file");
}

TEST(the_environment_and_set_win_over_an_unclear_one)
{
    setenv("LARDER_CACHE_SIZE", "much", 1);
    ck_assert_str_eq(skim("state_dir = /s;", "state_dir=/set"), "/set");
    setenv("LARDER_STATE_DIR", "/variable", 1);
    ck_assert_str_eq(skim("state_dir = /s;", NULL), "/variable");
}
