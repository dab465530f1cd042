#include "base/slice.h"

#include "base/hash.h"
#include "unit/unit.h"

#include <fnmatch.h>

TEST(numbers_are_digits_only_and_never_wrap)
{
    int64_t number = 0;

    ck_assert(slice_to_number(SLICE("9223372036854775807"), &number));
    ck_assert_int_eq(number, INT64_MAX);
    ck_assert(!slice_to_number(SLICE("9223372036854775808"), &number));
    ck_assert(!slice_to_number(SLICE("+1"), &number));
    ck_assert(!slice_to_number(SLICE(""), &number));
}

TEST(cutting_walks_through_a_list)
{
    struct slice rest = SLICE("a, b,,c");

    assert_slice(slice_cut(&rest, ','), "a");
    assert_slice(slice_trim(slice_cut(&rest, ',')), "b");
    assert_slice(slice_cut(&rest, ','), "");
    assert_slice(slice_cut(&rest, ','), "c");
    ck_assert_uint_eq(rest.length, 0);
}

static void random_word(char word[8], const char *alphabet, uint64_t *seed)
{
    size_t length = random_next(seed) % 8;

    for (size_t index = 0; index < length; index++)
        word[index] = alphabet[random_next(seed) % strlen(alphabet)];
    word[length] = '\0';
}

TEST(patterns_agree_with_fnmatch)
{
    uint64_t seed = 1;

    for (int round = 0; round < 20000; round++) {
        char text[8], pattern[8];
        random_word(text, "ab", &seed);
        random_word(pattern, "ab**", &seed);
        if (slice_matches(slice_from(text), slice_from(pattern)) != !fnmatch(pattern, text, 0))
            ck_abort_msg("\"%s\" against \"%s\"", text, pattern);
    }
}
