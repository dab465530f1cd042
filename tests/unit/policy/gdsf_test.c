/* Examples from Cherkasova. The comments give ranks. */
#include "policy/heap.h"
#include "unit/policy/rig.h"

static struct rig rig;

static void check_order(const char *spec, enum objective objective, const char *order)
{
    rig_start(&rig, spec, MIB);
    rig.settings.objective = objective;
    rig_reconfigure(&rig);
    REQUEST(&rig, 'A', .size = 16, .cost = 0.001F);
    REQUEST(&rig, 'B', .size = 4096, .cost = 8);
    rig_play(&rig, "BB", 4096);
    REQUEST(&rig, 'C', .size = 256, .cost = 0.1F);
    rig_play(&rig, "CCCC", 256);
    REQUEST(&rig, 'D', .size = 65536, .cost = 8);
    rig_play(&rig, "D", 65536);
    ck_assert_pstr_eq(rig_evict_all(&rig), order);
    rig_stop(&rig);
}

TEST(each_cost_gives_its_order)
{
    check_order("gdsf:cost=1", OBJECTIVE_TIME, "DBCA");       /* 1/32768 3/4096 5/256 1/16 */
    check_order("gdsf:cost=packets", OBJECTIVE_TIME, "DBCA"); /* .0038 .0071 .048 .127 */
    check_order("gdsf:cost=bytes", OBJECTIVE_TIME, "ADBC");   /* 1 2 3 5 */
    check_order("gdsf:cost=latency", OBJECTIVE_HITS, "ADCB"); /* .00006 .0002 .002 .006 */
    check_order("gdsf:size=log", OBJECTIVE_HITS, "DABC");     /* 2/16 1/4 3/12 5/8 */
    check_order("gdf", OBJECTIVE_TIME, "ADBC");               /* 1 2 3 5 */
}

TEST(without_a_cost_the_objective_decides)
{
    check_order("gdsf", OBJECTIVE_HITS, "DBCA");
    check_order("gdsf", OBJECTIVE_BYTES, "ADBC");
    check_order("gdsf", OBJECTIVE_TIME, "ADCB");
}

TEST(section_4_frequency_saves_the_document_that_gds_drops)
{
    rig_start(&rig, "gds", 200);
    rig_play(&rig, "AAABC", 100);
    ck_assert_pstr_eq(rig_evicted(&rig), "A");
    rig_stop(&rig);

    rig_start(&rig, "gdsf", 200);
    rig_play(&rig, "AAABC", 100);
    ck_assert_pstr_eq(rig_evicted(&rig), "B");
    rig_stop(&rig);
}

TEST(section_5_a_newcomer_among_its_own_victims_evicts_nothing)
{
    rig_start(&rig, "gdsf", 100);
    REQUEST(&rig, 'A', .size = 60);
    rig_play(&rig, "BC", 20);
    ck_assert_int_eq(REQUEST(&rig, 'D', .size = 61), REFUSED);
    ck_assert_pstr_eq(rig_evicted(&rig), "");
    ck_assert_int_eq(REQUEST(&rig, 'E', .size = 60), STORED);
    ck_assert_pstr_eq(rig_evicted(&rig), "A");
    rig_stop(&rig);

    rig_start(&rig, "gdsf:admission=off", 100);
    REQUEST(&rig, 'A', .size = 60);
    ck_assert_int_eq(REQUEST(&rig, 'D', .size = 61), STORED);
    rig_stop(&rig);
}

TEST(section_6_the_clock_ages_a_once_popular_document)
{
    rig_start(&rig, "gdf", 2);
    rig_play(&rig, "AAABCDE", 1); /* A 3; B 1, C 2, D 3, E 4 */
    ck_assert_pstr_eq(rig_evicted(&rig), "BCA");
    rig_stop(&rig);
}

TEST(admission_does_not_freeze_a_cache_when_popularity_moves)
{
    rig_start(&rig, "gdsf", 4);
    for (int round = 0; round < 100; round++)
        rig_play(&rig, "ABCD", 1);
    for (int round = 0; round < 4; round++)
        rig_play(&rig, "EFGH", 1);
    for (int letter = 'E'; letter <= 'H'; letter++)
        ck_assert_int_eq(REQUEST(&rig, letter, .size = 1), HIT);
    rig_stop(&rig);
}

TEST(an_unknown_cost_counts_as_the_usual_one)
{
    rig_start(&rig, "gdsf:cost=latency", 100);
    REQUEST(&rig, 'A', .size = 1, .cost = 1);
    REQUEST(&rig, 'B', .size = 1, .cost = 0);
    REQUEST(&rig, 'C', .size = 1, .cost = 0.001F);
    ck_assert_pstr_eq(rig_evict_all(&rig), "CBA");
    rig_stop(&rig);
}

/*
 * The clock goes where ten years would take it if the cache turned over each second with objects of
 * 1 KiB that take a second. Then ranks must still tell apart what a double alone cannot: 1e-12.
 */
TEST(the_clock_keeps_its_precision_over_years)
{
    rig_start(&rig, "gdsf:cost=latency", 4 * GIB);
    for (int day = 0; day < 3650; day++) {
        REQUEST(&rig, 'A', .size = KIB, .cost = 86400);
        rig_evict_all(&rig);
    }
    REQUEST(&rig, 'C', .size = GIB, .cost = 0.003F);
    REQUEST(&rig, 'B', .size = GIB, .cost = 0.002F);
    REQUEST(&rig, 'A', .size = GIB, .cost = 0.001F);
    ck_assert_pstr_eq(rig_evict_all(&rig), "ABC");
    rig_stop(&rig);
}

static size_t comparisons;

static bool by_rank(const struct heap *heap, const struct policy_entry *first,
                    const struct policy_entry *second)
{
    (void)heap;
    comparisons++;
    return first->rank < second->rank;
}

TEST(weighing_the_victims_of_a_huge_newcomer_takes_bounded_work)
{
    enum {
        COUNT = 100000
    };
    struct policy_entry *entries = allocate(COUNT * sizeof *entries);
    struct heap heap = HEAP(by_rank);

    for (size_t index = 0; index < COUNT; index++) {
        entries[index] = (struct policy_entry){.size = 10, .rank = (double)(index * 7919 % COUNT)};
        heap_add(&heap, &entries[index]);
    }
    ck_assert_int_eq(heap_bytes_before(&heap, &(struct policy_entry){.rank = 1000}, GIB), 10000);
    comparisons = 0;

    int64_t half = heap_bytes_before(&heap, &(struct policy_entry){.rank = COUNT / 2.0}, GIB);

    ck_assert_int_lt(llabs(half - 5 * COUNT), COUNT / 2);
    ck_assert_uint_lt(comparisons, 6 * HEAP_WALK_LIMIT);
    heap_free(&heap);
    free(entries);
}
