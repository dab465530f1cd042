#include "base/domain_set.h"

#include "unit/unit.h"

#include <stdio.h>

static struct domain_set *set_of(const char *patterns)
{
    struct domain_set *set = domain_set_create();
    struct failure failure;

    for (struct slice rest = slice_from(patterns); rest.length > 0;)
        ck_assert_msg(domain_set_add(set, slice_cut(&rest, ' '), &failure), "%s", failure.message);
    return set;
}

static bool holds(const char *patterns, const char *host)
{
    struct domain_set *set = set_of(patterns);
    bool found = domain_set_contains(set, slice_from(host));

    domain_set_destroy(set);
    return found;
}

TEST(each_kind_of_pattern_has_its_reach)
{
    ck_assert(holds("a.com", "A.com.") && !holds("a.com", "b.a.com"));
    ck_assert(holds("*.A.com.", "c.b.a.com") && !holds("*.a.com", "a.com"));
    ck_assert(holds(".a.com", "a.com") && holds(".a.com", "b.a.com"));
    ck_assert(!holds(".a.com", "aa.com") && !holds(".a.com", "a.com.b") && !holds(".a.com", ""));
    ck_assert(holds("a.com *.a.com", "a.com") && holds("a.com .a.com", "b.a.com"));
    ck_assert(holds("::1 10.0.0.1", "::1"));
    ck_assert(!domain_set_contains(NULL, SLICE("a.com")));
}

TEST(a_host_cannot_hide_behind_its_length)
{
    char host[1000];

    snprintf(host, sizeof host, "%0900d.a.com", 0);
    ck_assert(holds(".a.com", host));
}

TEST(what_is_not_a_domain_is_refused)
{
    const char *wrong[] = {"",         ".",  "*", "*.", "a.*.com", "a..com", "http://a.com",
                           "a.com:80", "a b"};
    struct domain_set *set = domain_set_create();
    struct failure failure;

    for (size_t index = 0; index < COUNT_OF(wrong); index++)
        ck_assert_msg(!domain_set_add(set, slice_from(wrong[index]), &failure), "%s", wrong[index]);
    ck_assert(!domain_set_add(set, SLICE("b\u00fccher.de"), &failure));
    ck_assert_ptr_nonnull(strstr(failure.message, "xn--"));
    domain_set_destroy(set);
}

TEST(a_large_set_keeps_every_name_in_order)
{
    struct domain_set *set = set_of("First.test first.test");
    struct failure failure;
    char name[32];
    int found = 0;

    for (int number = 0; number < 200000; number += 2) {
        snprintf(name, sizeof name, ".host%d.test", number);
        domain_set_add(set, slice_from(name), &failure);
    }
    for (int number = 0; number < 200000; number++) {
        snprintf(name, sizeof name, "www.host%d.test", number);
        found += domain_set_contains(set, slice_from(name)) == (number % 2 == 0);
    }
    ck_assert_int_eq(found, 200000);
    ck_assert_uint_eq(domain_set_count(set), 100001);
    ck_assert_str_eq(domain_set_pattern(set, 0), "first.test");
    ck_assert_str_eq(domain_set_pattern(set, 100000), ".host199998.test");
    domain_set_destroy(set);
}
