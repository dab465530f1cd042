/* Examples from Williams et al. */
#include "unit/policy/rig.h"

static struct rig rig;

/* Table 2: fifteen requests that fill 42.5 kB exactly. */
static void play_table_2(const char *spec)
{
    static const int64_t sizes[] = {1946, 1229, 9216, 15360, 8192, 307, 1946, 5324};

    rig_start(&rig, spec, 43520);
    for (const char *url = "ABCBBADECDFGADH"; *url != '\0'; url++)
        ck_assert_int_ne(REQUEST(&rig, *url, .size = sizes[*url - 'A']), REFUSED);
    ck_assert_int_eq(replacement_usage(rig.driver).used, 43520);
    ck_assert_str_eq(rig_evicted(&rig), "");
}

static void check_row(const char *spec, const char *sorted, const char *removed)
{
    play_table_2(spec);
    ck_assert_pstr_eq(rig_evict_all(&rig), sorted);
    rig_stop(&rig);

    play_table_2(spec);
    ck_assert_int_eq(REQUEST(&rig, 'I', .size = 1536), STORED);
    ck_assert_pstr_eq(rig_evicted(&rig), removed);
    rig_stop(&rig);
}

TEST(table_2_row_by_row)
{
    check_row("keys:size,atime", "DCEHGABF", "D");
    check_row("keys:log2size,atime", "ECDHBGAF", "E");
    check_row("keys:etime", "ABCDEFGH", "A");
    check_row("keys:atime", "BECFGADH", "BE");
    check_row("keys:nref,etime", "EFGHCABD", "E");
}

TEST(table_3_names_on_the_trace_of_table_2)
{
    check_row("fifo", "ABCDEFGH", "A");
    check_row("lru", "BECFGADH", "BE");
    check_row("lfu", "EFGHCBAD", "E");
    check_row("hyper-g", "EFGHCBAD", "E");
    check_row("size", "DCEHGABF", "D");
}

TEST(lru_min_halves_the_size_of_the_newcomer_until_it_finds_a_victim)
{
    static const struct {
        int64_t size;
        const char *removed;
    } cases[] = {{1229, "B"}, {1230, "E"}, {8193, "C"}, {9217, "D"}, {16000, "EC"}, {20000, "DE"}};

    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        play_table_2("lru-min");
        REQUEST(&rig, 'I', .size = cases[index].size);
        ck_assert_pstr_eq(rig_evicted(&rig), cases[index].removed);
        rig_stop(&rig);
    }
}

TEST(pitkow_recker_goes_by_size_only_when_all_was_used_today)
{
    play_table_2("pitkow-recker");
    REQUEST(&rig, 'I', .size = 15360);
    ck_assert_pstr_eq(rig_evicted(&rig), "D");
    rig.now += DAY;
    rig_play(&rig, "ABCEGHI", 1);
    REQUEST(&rig, 'J', .size = 1000);
    ck_assert_pstr_eq(rig_evicted(&rig), "FI");
    rig_stop(&rig);
}

TEST(days_tie_so_that_the_next_key_decides)
{
    rig_start(&rig, "keys:day-atime,size", 100);
    REQUEST(&rig, 'A', .size = 1);
    REQUEST(&rig, 'B', .size = 2);
    rig.now += DAY;
    REQUEST(&rig, 'C', .size = 3);
    REQUEST(&rig, 'D', .size = 4);
    ck_assert_pstr_eq(rig_evict_all(&rig), "BADC");
    rig_stop(&rig);
}

TEST(type_keeps_text_and_latency_keeps_what_was_slow)
{
    rig_start(&rig, "keys:type,latency", 100);
    REQUEST(&rig, 'A', .size = 1, .cost = 2, .type = "text/html");
    REQUEST(&rig, 'B', .size = 1, .cost = 1, .type = "TEXT/css; charset=utf-8");
    REQUEST(&rig, 'C', .size = 1, .cost = 3, .type = "image/png");
    REQUEST(&rig, 'D', .size = 1, .cost = 4, .type = "video/mp4");
    ck_assert_pstr_eq(rig_evict_all(&rig), "DCBA");
    rig_stop(&rig);
}

TEST(random_gives_old_and_new_the_same_chance)
{
    int victims_by_age[4] = {0};
    int held[4] = {1, 2, 3, 4}; /* the oldest first */

    rig_start(&rig, "keys:random", 4);
    rig_play(&rig, "\1\2\3\4", 1);
    for (int round = 0, absent = 5; round < 4000; round++) {
        REQUEST(&rig, absent, .size = 1);

        int victim = (unsigned char)rig_evicted(&rig)[0], age = 0;

        while (age < 3 && held[age] != victim)
            age++;
        victims_by_age[age]++;
        memmove(&held[age], &held[age + 1], (size_t)(3 - age) * sizeof *held);
        held[3] = absent;
        absent = victim;
    }
    for (int age = 0; age < 4; age++)
        ck_assert_int_lt(abs(victims_by_age[age] - 1000), 120);
    rig_stop(&rig);
}

TEST(a_threshold_refuses_larger_objects)
{
    rig_start(&rig, "lru:threshold=1KiB", 10000);
    ck_assert_int_eq(REQUEST(&rig, 'A', .size = 1024), STORED);
    ck_assert_int_eq(REQUEST(&rig, 'B', .size = 1025), REFUSED);
    rig_stop(&rig);
}
