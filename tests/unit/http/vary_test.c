#include "http/storage.h"

#include "unit/http/heads.h"

static struct slice variant_of(const char *fields)
{
    struct buffer *variant = scratch();

    http_write_variant(variant, SLICE("a,accept-encoding,accept-language,b,cookie"),
                       request_with("GET", fields));
    return buffer_slice(variant);
}

TEST(what_is_kept_on_disk_keeps_its_form)
{
    struct buffer *vary = scratch();

    http_write_vary(vary, response_with(200, ""));
    assert_slice(buffer_slice(vary), "");
    http_write_vary(vary, response_with(200, "Vary: B, Accept-Encoding,\nVary: b, a"));
    assert_slice(buffer_slice(vary), "a,accept-encoding,b");
    assert_slice(variant_of("Accept-Encoding: gzip, BR; q=1\nB:"), "\n:br;q=1,gzip\n\n:\n\n");
}

TEST(requests_match_only_where_they_mean_the_same)
{
    static const struct {
        const char *left, *right;
        bool match;
    } cases[] = {
        {"A: 1\nB: 2\nC: 3", "b: 2\na: 1\nC: 4", true},
        {"A: 1, 2", "A: 1\nA: 2", true},
        {"A: 1 ,2", "A: 1,\t2", true},
        {"Accept-Language: en, de;q=0.5", "Accept-Language: DE ; q=0.5\nAccept-Language: en", true},
        {"Accept-Encoding: gzip\nConnection: accept-encoding", "", true},
        {"A:", "", false},
        {"Accept-Encoding:", "", false},
        {"A: 1", "B: 1", false},
        {"A: x", "A: X", false},
        {"A: 1, 2", "A: 2, 1", false},
        {"A: 1,,2", "A: 1,2", false},
        {"A: \"1, 2\"", "A: \"1,2\"", false},
        {"Cookie: a=1, 2", "Cookie: a=1,2", false},
        {"Accept-Encoding: gzip", "Accept-Encoding: g zip", false},
        {"Accept-Encoding: gzip", "Accept-Encoding: gzip;q=0", false},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(slice_equals(variant_of(cases[row].left), variant_of(cases[row].right)) ==
                          cases[row].match,
                      "row %zu", row);
}

static const char *numbered(const char *name, int count)
{
    struct buffer *field = scratch();

    buffer_printf(field, "%s: ", name);
    for (int number = 0; number < count; number++)
        buffer_printf(field, "n%d,", number);
    return field->memory;
}

TEST(long_lists_are_refused_or_kept_whole_but_never_cut)
{
    ck_assert(http_vary_can_match(response_with(200, numbered("Vary", HTTP_VARY_LIMIT))));
    ck_assert(!http_vary_can_match(response_with(200, numbered("Vary", HTTP_VARY_LIMIT + 1))));
    ck_assert(!slice_equals(variant_of(numbered("Accept-Language", 50)),
                            variant_of(numbered("Accept-Language", 51))));
}
