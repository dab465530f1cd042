/* A file as people save it reads the same as a clean one. */
#include "unit/config/fixture.h"

struct style {
    const char *start, *line_end;
    bool utf16;
};

static const struct style styles[] = {
    {"\xef\xbb\xbf", "\n", false}, {"", "\r\n", false}, {"", "\r", false},
    {"\xff\xfe", "\r\n", true},    {"", "\n", true},
};

/* `text` is in Latin-1, whose bytes are also the low halves of UTF-16. */
static const char *save(const char *name, const char *text, const struct style *style)
{
    struct buffer bytes = {0};

    buffer_append(&bytes, slice_from(style->start));
    for (; *text != '\0'; text++) {
        struct slice piece = *text == '\n' ? slice_from(style->line_end) : (struct slice){text, 1};
        for (size_t index = 0; index < piece.length; index++)
            buffer_append(&bytes, (struct slice){(char[]){piece.data[index], 0}, 1 + style->utf16});
    }
    const char *path = write_bytes(name, buffer_slice(&bytes));
    buffer_free(&bytes);
    return path;
}

TEST(every_file_may_have_any_encoding_and_line_end)
{
    for (const struct style *style = styles; style < styles + COUNT_OF(styles); style++) {
        save("list", "a.test\n# caf\xe9\nb.test", style);
        save("more", "access = { rules = { action = \"deny\"; domains_file = \"list\"; }; };",
             style);
        const struct settings *settings = load_file(
            save("main", "# caf\xe9\nworkers = 3;\ninclude = \"more\"; # the end", style));

        ck_assert_int_eq(settings->workers, 3);
        ck_assert_uint_eq(domain_set_count(settings->access.rules[0].file_domains), 2);
        save("bad", "# one\n/* two\nthree */\nwrokers = 1;", style);
        assert_contains(REFUSAL("include = \"bad\";"), "bad:4: wrokers");
    }
}

TEST(pasted_no_break_spaces_are_spaces)
{
    ck_assert_int_eq(LOAD("\u00a0\u00a0workers\u00a0=\u00a03\u00a0;")->workers, 3);
}
