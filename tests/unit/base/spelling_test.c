#include "base/spelling.h"

#include "unit/unit.h"

static const char *nearest(const char *word)
{
    static const char *const choices[] = {"size", "memory", "memory_policy", "policy", "lru"};

    return nearest_spelling(slice_from(word), choices, COUNT_OF(choices));
}

TEST(slips_lead_to_the_nearest_choice)
{
    ck_assert_pstr_eq(nearest("szie"), "size");
    ck_assert_pstr_eq(nearest("SIZE"), "size");
    ck_assert_pstr_eq(nearest("polcy"), "policy");
    ck_assert_pstr_eq(nearest("memory-policy"), "memory_policy");
    ck_assert_pstr_eq(nearest("mem"), "memory");
    ck_assert_pstr_eq(nearest("lur"), "lru");
}

TEST(a_different_word_leads_nowhere)
{
    ck_assert_ptr_null(nearest("colour"));
    ck_assert_ptr_null(nearest(""));
    ck_assert_ptr_null(
        nearest("a word that is a great deal longer than any name of any setting is"));
}
