#include "base/text.h"
#include "unit/unit.h"

#include <unistd.h>

static void assert_cleaned(struct slice saved, const char *expected)
{
    for (size_t step = 1; step <= saved.length + 1; step++) {
        struct text_decoder decoder = {0};
        struct buffer text = {0};

        for (struct slice rest = saved; rest.length > 0; rest = slice_skip(rest, step))
            text_decode(&decoder, slice_first(rest, step), &text);
        text_decode_end(&decoder, &text);
        assert_slice(buffer_slice(&text), expected);
        buffer_free(&text);
    }
}

TEST(every_line_ends_in_one_line_feed)
{
    assert_cleaned(SLICE("one\r\ntwo\rthree\n\r\n\r\rlast"), "one\ntwo\nthree\n\n\n\nlast\n");
    assert_cleaned(SLICE("one\r\n\n"), "one\n\n");
    assert_cleaned(SLICE("x"), "x\n");
    assert_cleaned(SLICE(""), "");
}

TEST(a_mark_is_dropped_and_other_bytes_stay)
{
    assert_cleaned(SLICE("\xef\xbb\xbfzo\xc3\xab\n"), "zo\xc3\xab\n");
    assert_cleaned(SLICE("\xef\xbb\xbf"), "");
    assert_cleaned(SLICE("zo\xeb \xff\n"), "zo\xeb \xff\n");
}

TEST(utf16_becomes_utf8_with_or_without_a_mark)
{
    assert_cleaned(SLICE("\xff\xfez\0\xeb\0\r\0\n\0\xac\x20"), "z\xc3\xab\n\xe2\x82\xac\n");
    assert_cleaned(SLICE("\xfe\xff\0z\xd8\x3d\xde\x00"), "z\xf0\x9f\x98\x80\n");
    assert_cleaned(SLICE("x\0y\0\n\0"), "xy\n");
    assert_cleaned(SLICE("\0x\0y\0\r"), "xy\n");
}

TEST(broken_utf16_shows_as_replacement_characters)
{
    assert_cleaned(SLICE("\xfe\xff\xd8\x3d\0z\xde\x00"), "\xef\xbf\xbdz\xef\xbf\xbd\n");
    assert_cleaned(SLICE("\xff\xfez\0y"), "z\xef\xbf\xbd\n");
}

TEST(a_file_is_read_up_to_its_limit)
{
    char path[] = "/tmp/larder-text-XXXXXX";
    int descriptor = mkstemp(path);
    struct buffer text = {0};
    struct failure failure;

    ck_assert_int_eq(write(descriptor, "a\r\nb", 4), 4);
    close(descriptor);
    ck_assert(text_read_file(path, 4, &text, &failure));
    assert_slice(buffer_slice(&text), "a\nb\n");
    ck_assert(!text_read_file(path, 3, &text, &failure));
    ck_assert_ptr_nonnull(strstr(failure.message, "is larger than 3"));
    unlink(path);
    ck_assert(!text_read_file(path, 4, &text, &failure));
    ck_assert_ptr_nonnull(strstr(failure.message, "No such file"));
    ck_assert(!text_read_file("/", 4, &text, &failure));
    ck_assert_str_eq(failure.message, "cannot read /: Is a directory");
    buffer_free(&text);
}
