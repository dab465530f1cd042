/* etc/larder.conf stays in step with the table. */
#include "unit/config/fixture.h"

#include "base/text.h"
#include "config/table.h"

/* The example file, with the # taken from every line where `is_wanted` likes what follows it. */
static const struct settings *load_uncommented(bool (*is_wanted)(struct slice after_mark),
                                               struct buffer *result)
{
    struct buffer example = {0};
    struct failure failure;

    ck_assert(text_read_file(source_path("etc/larder.conf"), MIB, &example, &failure));
    for (struct slice rest = buffer_slice(&example); rest.length > 0;) {
        struct slice line = slice_trim(slice_cut(&rest, '\n'));
        if (!slice_starts_with(line, SLICE("#")))
            buffer_printf(result, " %.*s\n", SLICE_PRINT(line));
        else if (line.length > 1 && is_wanted(slice_skip(line, 1)))
            buffer_printf(result, " %.*s\n", SLICE_PRINT(slice_skip(line, 1)));
    }
    buffer_free(&example);
    buffer_append(result, (struct slice){"", 1});
    return LOAD(buffer_slice(result).data);
}

static bool is_default(struct slice after_mark)
{
    return after_mark.data[0] != ' ';
}

static bool is_default_or_example(struct slice after_mark)
{
    return is_default(after_mark) || slice_starts_with(after_mark, SLICE("  "));
}

/* NOLINTNEXTLINE(misc-no-recursion): it goes only as deep as the table nests. */
static void assert_mentions_all(const char *text, const struct table *table)
{
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        char *mention = format_string(" %s = ", row->name);
        assert_contains(text, mention);
        if (row->members != NULL)
            assert_mentions_all(strstr(text, mention), row->members);
        free(mention);
    }
}

TEST(as_installed_it_changes_nothing)
{
    ck_assert_str_eq(printed(load_file(source_path("etc/larder.conf"))), printed(LOAD("")));
}

TEST(the_defaults_that_it_shows_are_the_real_ones)
{
    struct buffer text = {0};

    ck_assert_str_eq(printed(load_uncommented(is_default, &text)), printed(LOAD("")));
    assert_contains(buffer_slice(&text).data, " size = ");
    buffer_free(&text);
}

TEST(its_examples_cover_every_setting_and_load_again_once_printed)
{
    struct buffer text = {0};

    write_file("rules/empty.conf", "");
    write_file("blocked.txt", "a.test");
    const char *first = printed(load_uncommented(is_default_or_example, &text));
    assert_mentions_all(buffer_slice(&text).data, &settings_table);

    const char *second = printed(LOAD(first));
    size_t before_password = (size_t)(strstr(first, " /* password") - first);
    ck_assert_mem_eq(first, second, before_password);
    ck_assert_str_eq(strstr(first, " bypass"), strstr(second, " bypass"));
    buffer_free(&text);
}

TEST(skimming_takes_no_other_setting_for_those_that_it_seeks)
{
    struct buffer text = {0};
    struct failure failure;

    write_file("rules/empty.conf", "");
    write_file("blocked.txt", "a.test");
    const struct settings *loaded = load_uncommented(is_default_or_example, &text);
    struct settings *skimmed =
        settings_skim(&(struct settings_source){.file = scratch_path("larder.conf")},
                      (const char *const[]){"state_dir", "listen", NULL}, &failure);

    ck_assert_msg(skimmed != NULL, "%s", failure.message);
    ck_assert_str_eq(skimmed->state_dir, loaded->state_dir);
    ck_assert_uint_eq(skimmed->listen.count, loaded->listen.count);
    settings_free(skimmed);
    buffer_free(&text);
}
