/* Examples for the policies that are made of queues: generational, TDIF and S3-FIFO. */
#include "unit/policy/rig.h"

static struct rig rig;

/* Every object has size 1. */
static void check(const char *spec, int64_t capacity, const char *trace, const char *evicted,
                  const char *left)
{
    rig_start(&rig, spec, capacity);
    rig_play(&rig, trace, 1);
    ck_assert_pstr_eq(rig_evicted(&rig), evicted);
    ck_assert_pstr_eq(rig_evict_all(&rig), left);
    rig_stop(&rig);
}

TEST(figure_3_pages_used_once_pass_through_the_young_generation)
{
    check("gp2:entries=4,young=50%", 100, "ABABCDEFG", "CDE", "FGAB");
}

TEST(figure_3_the_end_of_an_older_generation_moves_to_the_head_of_the_younger)
{
    check("gp2:entries=4,young=50%", 100, "ABABCDC", "", "DABC");
}

TEST(a_hit_moves_a_page_one_generation_at_a_time)
{
    check("gp2:entries=6,generations=3,young=34%", 100, "AAABBCCDEF", "", "DEFBCA");
}

TEST(figure_4_a_page_in_the_history_list_starts_older)
{
    check("gp2:entries=4,young=50%", 100, "ABCDEAFGHI", "ABCDEA", "FGHI");
    check("gp2a:entries=4,young=50%", 100, "ABCDEAFGHI", "ABCDEF", "GHIA");
}

TEST(sgr2_takes_its_shares_of_the_entries_unless_told_otherwise)
{
    for (int by_bytes = 0; by_bytes < 2; by_bytes++) {
        rig_start(&rig, by_bytes ? "sgr2:young=50%,by=bytes" : "sgr2:young=50%", 100);
        rig_play(&rig, "AB", 30);
        rig_play(&rig, "CDABEF", 1);
        ck_assert_pstr_eq(rig_evict_all(&rig), by_bytes ? "CDAEFB" : "CDEFAB");
        rig_stop(&rig);
    }
}

/* Each page is requested twice, with 70 requests between: that takes a large young generation. */
static int hits_on_pairs(const char *spec)
{
    int hits = 0;

    rig_start(&rig, spec, 100);
    for (int page = 35; page < 4035; page++) {
        int earlier = page - 35;

        REQUEST(&rig, page % RIG_OBJECTS, .size = 1, .version = page / RIG_OBJECTS);
        hits += REQUEST(&rig, earlier % RIG_OBJECTS, .size = 1, .version = earlier / RIG_OBJECTS) ==
                HIT;
    }
    rig_stop(&rig);
    return hits;
}

TEST(young_auto_grows_when_second_requests_come_late)
{
    ck_assert_int_gt(hits_on_pairs("generational:young=auto"), 3600);
    ck_assert_int_lt(hits_on_pairs("generational:young=30%"), 2000); /* where it starts */
}

/* Capital letters are Far, and small ones Near. */
static void check_tdif(const char *spec, const char *trace, const char *evicted)
{
    rig_start(&rig, spec, 4);
    for (; *trace != '\0'; trace++)
        REQUEST(&rig, *trace, .size = 1, .cost = *trace < 'a' ? 0.9F : 0.2F);
    ck_assert_pstr_eq(rig_evicted(&rig), evicted);
    rig_stop(&rig);
}

TEST(tdif_has_three_means_of_replacement)
{
    check_tdif("tdif:threshold=200ms,pool=50%", "AbCde", "b"); /* the pool's oldest Near */
    check_tdif("tdif:threshold=200ms,pool=50%", "ABcde", "A"); /* no Near in the pool */
    check_tdif("tdif:threshold=200ms,pool=0%", "AbCde", "A");  /* no pool */
}

TEST(tdif_takes_a_hit_out_of_the_pool)
{
    check_tdif("tdif:threshold=200ms,pool=50%", "AbCdbe", "A");
}

TEST(tdif_finds_a_threshold_between_quick_and_slow)
{
    check_tdif("tdif:threshold=1s,pool=100%", "aBcDefg", "aBc");
    check_tdif("tdif:threshold=auto,pool=100%", "aBcDefg", "ace");
}

TEST(s3fifo_promotes_what_was_hit_twice_in_the_small_queue)
{
    check("s3fifo:small=25%", 4, "AAABBCDE", "B", "CDAE");
    check("s3fifo:small=25%,promote=1", 4, "AAABBCDE", "C", "DABE");
}

TEST(s3fifo_sends_a_ghost_to_the_main_queue)
{
    check("s3fifo:small=25%", 4, "ABCDEAFGHI", "ABCDEF", "GHAI");
}

TEST(s3fifo_can_refuse_what_is_larger_than_its_small_queue)
{
    rig_start(&rig, "s3fifo:admission", 100);
    ck_assert_int_eq(REQUEST(&rig, 'A', .size = 10), STORED);
    ck_assert_int_eq(REQUEST(&rig, 'B', .size = 11), REFUSED);
    rig_stop(&rig);
}
