/* What `auto` achieves on seeded traffic, beside the fixed policy that suits that traffic. */
#include "unit/policy/arena.h"

#include <math.h>

#define OBJECTS 100000
#define CAPACITY (3 * MIB) /* about 570 objects */
#define POPULAR 10000
#define CHANGE 20000 /* the step at which the traffic changes */

static struct arena start(const char *spec, enum objective objective)
{
    return arena_start((struct replacement_settings){.policy = (char *)spec,
                                                     .capacity = CAPACITY,
                                                     .objective = objective},
                       OBJECTS);
}

static double byte_hit_ratio(const char *spec, traffic *next, size_t warm_up, size_t end)
{
    struct arena arena = start(spec, OBJECTIVE_BYTES);

    arena_play(&arena, next, 0, warm_up);

    double ratio = arena_play(&arena, next, warm_up, end);

    arena_stop(&arena);
    return ratio;
}

static size_t steady(size_t step, uint64_t *seed)
{
    (void)step;
    return zipf(POPULAR, seed);
}

/* A new object appears every fourth step, and interest in it dies away. */
static size_t recent(size_t step, uint64_t *seed)
{
    return POPULAR + step / 4 - (size_t)(-150 * log(1 - random_fraction(seed)));
}

static size_t loop(size_t step, uint64_t *seed)
{
    (void)seed;
    return step % 1000;
}

static size_t scanned(size_t step, uint64_t *seed)
{
    return step >= CHANGE && step < 2 * CHANGE ? step : steady(step, seed);
}

static size_t half_scanned(size_t step, uint64_t *seed)
{
    return step % 2 == 0 ? scanned(step, seed) : steady(step, seed);
}

static size_t shifted(size_t step, uint64_t *seed)
{
    return steady(step, seed) + (step >= CHANGE ? POPULAR : 0);
}

static size_t steady_then_recent(size_t step, uint64_t *seed)
{
    return step < CHANGE ? steady(step, seed) : recent(step, seed);
}

TEST(where_only_popularity_counts_it_matches_lfu)
{
    double ratio = byte_hit_ratio("auto", steady, 10000, 30000);

    ck_assert_double_gt(ratio, byte_hit_ratio("lfu", steady, 10000, 30000) - 0.005);
    ck_assert_double_gt(ratio, byte_hit_ratio("lru", steady, 10000, 30000) + 0.04);
}

TEST(where_only_recency_counts_it_matches_lru)
{
    double ratio = byte_hit_ratio("auto", recent, 0, 30000);

    ck_assert_double_gt(ratio, byte_hit_ratio("lru", recent, 0, 30000) - 0.005);
    ck_assert_double_gt(ratio, byte_hit_ratio("lfu", recent, 0, 30000) + 0.2);
}

TEST(of_a_loop_that_does_not_fit_it_keeps_a_part)
{
    ck_assert_double_eq(byte_hit_ratio("lru", loop, 5000, 15000), 0);
    ck_assert_double_gt(byte_hit_ratio("auto", loop, 5000, 15000), 0.45);
}

TEST(a_scan_among_other_traffic_leaves_the_popular_objects_in_place)
{
    ck_assert_double_gt(byte_hit_ratio("auto", half_scanned, 2 * CHANGE, 2 * CHANGE + 1000),
                        byte_hit_ratio("auto", steady, 2 * CHANGE, 2 * CHANGE + 1000) - 0.02);
}

TEST(it_recovers_after_a_scan_of_many_times_the_cache)
{
    ck_assert_double_gt(byte_hit_ratio("auto", scanned, 2 * CHANGE, 2 * CHANGE + 2000),
                        byte_hit_ratio("lru", scanned, 2 * CHANGE, 2 * CHANGE + 2000));
    ck_assert_double_gt(byte_hit_ratio("auto", scanned, 2 * CHANGE + 4000, 2 * CHANGE + 8000),
                        byte_hit_ratio("auto", steady, 2 * CHANGE + 4000, 2 * CHANGE + 8000) -
                            0.02);
}

TEST(it_recovers_when_popularity_shifts)
{
    ck_assert_double_gt(byte_hit_ratio("auto", shifted, CHANGE + 2000, CHANGE + 6000),
                        byte_hit_ratio("lru", shifted, CHANGE + 2000, CHANGE + 6000));
    ck_assert_double_gt(byte_hit_ratio("auto", shifted, CHANGE + 10000, CHANGE + 20000),
                        byte_hit_ratio("auto", steady, CHANGE + 10000, CHANGE + 20000) - 0.02);
}

TEST(it_recovers_when_the_traffic_changes_its_nature)
{
    ck_assert_double_gt(byte_hit_ratio("auto", steady_then_recent, 2 * CHANGE, 3 * CHANGE),
                        byte_hit_ratio("lru", steady_then_recent, 2 * CHANGE, 3 * CHANGE) - 0.005);
}

TEST(while_there_is_room_everything_is_admitted)
{
    struct arena arena = start("auto", OBJECTIVE_HITS);

    arena_play(&arena, loop, 0, 100);
    arena_request(&arena, POPULAR, CAPACITY - replacement_usage(arena.driver).used);
    ck_assert_int_eq(replacement_usage(arena.driver).entries, 101);
    arena_stop(&arena);
}

TEST(a_download_fetched_twice_in_a_row_is_a_hit_the_third_time)
{
    for (enum objective objective = OBJECTIVE_TIME; objective <= OBJECTIVE_BYTES; objective++) {
        struct arena arena = start("auto", objective);
        size_t step = 2 * CHANGE;

        arena_play(&arena, steady, 0, CHANGE);
        for (int time = 1; time <= 3; time++) {
            ck_assert_int_eq(arena_request(&arena, POPULAR, CAPACITY / 2), time == 3);
            for (int other = 0; other < 5; other++)
                arena_request(&arena, step++, KIB);
        }
        arena_stop(&arena);
    }
}

TEST(the_objective_decides_what_goes)
{
    static const char *const orders[] = {
        [OBJECTIVE_TIME] = "CAB", [OBJECTIVE_HITS] = "ABC", [OBJECTIVE_BYTES] = "BCA"};
    static struct rig rig;

    for (enum objective objective = OBJECTIVE_TIME; objective <= OBJECTIVE_BYTES; objective++) {
        rig_start(&rig, "auto", MIB);
        rig.settings.objective = objective;
        rig_reconfigure(&rig);
        REQUEST(&rig, 'D', .size = 100 * KIB); /* so that no other counts as large */
        REQUEST(&rig, 'B', .size = 1000, .cost = 10);
        REQUEST(&rig, 'C', .size = 100, .cost = 0.001F);
        REQUEST(&rig, 'A', .size = 10000, .cost = 1);
        replacement_remove(rig.driver, &rig.entries['D']);
        ck_assert_str_eq(rig_evict_all(&rig), orders[objective]);
        rig_stop(&rig);
    }
}

static void move_over(void *owner, struct policy_entry *entry, struct slice saved)
{
    struct arena *arenas = owner;
    struct policy_entry *moved = &arenas[1].entries[entry - arenas[0].entries];

    replacement_describe_saved(saved, moved);
    replacement_restore(arenas[1].driver, moved, saved, arenas[0].now);
}

/* A loop is the traffic on which the first guesses are most wrong. */
TEST(what_it_has_learned_survives_a_restart)
{
    struct arena arenas[] = {start("auto", OBJECTIVE_BYTES), start("auto", OBJECTIVE_BYTES)};
    struct buffer header = {0};

    arena_play(&arenas[0], loop, 0, 10000);
    replacement_save_header(arenas[0].driver, &header);
    ck_assert(replacement_restore_header(arenas[1].driver, buffer_slice(&header)));
    replacement_save_entries(arenas[0].driver, move_over, arenas);
    ck_assert_double_gt(arena_play(&arenas[1], loop, 10000, 11000),
                        byte_hit_ratio("auto", loop, 10000, 11000) - 0.03);
    buffer_free(&header);
    arena_stop(&arenas[0]);
    arena_stop(&arenas[1]);
}
