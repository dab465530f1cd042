#include "policy/what_if.h"
#include "unit/policy/arena.h"

#include <malloc.h>

#define OBJECTS 200000
#define REQUESTS 60000

/* Present only under a sanitizer, which takes over the allocator. */
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): not ours to name */
__attribute__((weak)) size_t __sanitizer_get_current_allocated_bytes(void);

static struct arena start(const char *spec, int64_t capacity, bool what_if)
{
    return arena_start((struct replacement_settings){.policy = (char *)spec,
                                                     .capacity = capacity,
                                                     .objective = OBJECTIVE_BYTES,
                                                     .what_if = what_if},
                       OBJECTS);
}

static size_t popular(size_t step, uint64_t *seed)
{
    (void)step;
    return zipf(OBJECTS, seed);
}

static size_t scan(size_t step, uint64_t *seed)
{
    (void)seed;
    return step;
}

static void check_estimates(const char *spec, int64_t capacity)
{
    struct arena arena = start(spec, capacity, true);
    double real = arena_play(&arena, popular, 0, REQUESTS);
    struct what_if_report report = replacement_what_if(arena.driver);

    ck_assert_int_eq(report.requests, REQUESTS);
    ck_assert_int_eq(report.count, WHAT_IF_LIMIT - 1); /* the policy in use is there only once */
    ck_assert_double_eq(report.estimates[0].saved[OBJECTIVE_BYTES], real);
    for (size_t index = 1; index < report.count; index++) {
        const struct what_if_estimate *estimate = &report.estimates[index];
        struct arena other =
            start(estimate->policy ? estimate->policy : spec, estimate->capacity, false);

        ck_assert_double_eq_tol(estimate->saved[OBJECTIVE_BYTES],
                                arena_play(&other, popular, 0, REQUESTS), 0.015);
        arena_stop(&other);
    }
    arena_stop(&arena);
}

TEST(estimates_are_near_what_the_other_settings_achieve)
{
    check_estimates("auto", 4 * MIB);
}

/* At the first rate, the sample of this cache would outgrow its limit. */
TEST(estimates_hold_when_the_rate_of_sampling_falls)
{
    check_estimates("lru", 48 * MIB);
}

/* The less popular, the slower, so that the share of time saved is far from that of hits. */
static float rising_cost(size_t number)
{
    return number < 100 ? 0.02F : 0.1F * (float)(1 + number % 5);
}

static double play_for_time(const char *spec, int64_t capacity, struct what_if_report *report)
{
    struct arena arena = arena_start((struct replacement_settings){.policy = (char *)spec,
                                                                   .capacity = capacity,
                                                                   .objective = OBJECTIVE_TIME,
                                                                   .what_if = report != NULL},
                                     OBJECTS);
    double time = 0, saved = 0;
    uint64_t seed = 0;

    arena.cost_of = rising_cost;
    for (size_t step = 0; step < REQUESTS; step++) {
        size_t number = popular(step, &seed);
        time += rising_cost(number);
        saved += arena_request(&arena, number, arena_size_of(number)) ? rising_cost(number) : 0;
    }
    if (report != NULL)
        *report = replacement_what_if(arena.driver);
    arena_stop(&arena);
    return saved / time;
}

TEST(estimates_of_the_time_saved_are_near_what_the_other_settings_achieve)
{
    struct what_if_report report;
    double real = play_for_time("auto", 4 * MIB, &report);

    ck_assert_int_gt(report.count, 1);
    ck_assert_double_eq_tol(report.estimates[0].saved[OBJECTIVE_TIME], real, 1e-4);
    ck_assert_double_gt(report.estimates[0].saved[OBJECTIVE_HITS], real + 0.1);
    for (size_t index = 1; index < report.count; index++) {
        const struct what_if_estimate *estimate = &report.estimates[index];
        const char *spec = estimate->policy ? estimate->policy : "auto";

        ck_assert_double_eq_tol(estimate->saved[OBJECTIVE_TIME],
                                play_for_time(spec, estimate->capacity, NULL), 0.03);
    }
}

TEST(there_are_no_estimates_from_few_requests_or_few_objects)
{
    struct arena arena = start("auto", MIB, true);

    arena_play(&arena, scan, 0, 500);
    ck_assert_int_eq(replacement_what_if(arena.driver).count, 0);
    arena_stop(&arena);

    arena = start("auto", MIB, true);
    for (size_t step = 0; step < 5000; step++)
        arena_request(&arena, step % 20, 16 * KIB);
    ck_assert_int_eq(replacement_what_if(arena.driver).sampled_requests, 5000);
    ck_assert_int_eq(replacement_what_if(arena.driver).count, 0);
    arena_stop(&arena);
}

TEST(estimates_start_again_only_when_a_policy_or_a_size_changes)
{
    struct arena arena = start("auto", MIB, true);
    struct failure failure;

    arena_play(&arena, popular, 0, 100);
    arena.settings.removal.comfort_level = 0.5;
    ck_assert(replacement_reconfigure(arena.driver, &arena.settings, &failure));
    ck_assert_int_eq(replacement_what_if(arena.driver).requests, 100);
    arena.settings.capacity *= 2;
    ck_assert(replacement_reconfigure(arena.driver, &arena.settings, &failure));
    ck_assert_int_eq(replacement_what_if(arena.driver).requests, 0);
    arena_stop(&arena);
}

TEST(what_the_owner_removes_is_a_miss_in_every_shadow)
{
    struct arena arena = start("lru", 4 * MIB, true);

    for (size_t step = 0; step < 4000; step++) {
        if (arena_request(&arena, step % 250, 32 * KIB) || step >= 60)
            replacement_remove(arena.driver, &arena.entries[step % 250]);
    }

    struct what_if_report report = replacement_what_if(arena.driver);

    ck_assert_int_gt(report.count, 0);
    for (size_t index = 0; index < report.count; index++)
        ck_assert_double_eq_tol(report.estimates[index].saved[OBJECTIVE_HITS], 60.0 / 4000, 1e-9);
    arena_stop(&arena);
}

static int64_t allocated_bytes(void)
{
    if (__sanitizer_get_current_allocated_bytes != NULL)
        return (int64_t)__sanitizer_get_current_allocated_bytes();

    struct mallinfo2 heap = mallinfo2();

    return (int64_t)(heap.uordblks + heap.hblkhd);
}

TEST(auto_and_the_shadows_keep_within_their_memory_bound)
{
    enum {
        FLOOR = 2 * MIB,
        HEAP_BYTES = 10, /* as under any policy with a heap */
        BYTES_PER_OBJECT = 30
    };

    for (int64_t capacity = MIB; capacity < GIB; capacity *= 27) {
        int64_t others = allocated_bytes() + OBJECTS * (int64_t)sizeof(struct policy_entry);
        struct arena arena = start("auto", capacity, true);

        for (size_t step = 0; step < OBJECTS; step += 1000) {
            arena_play(&arena, scan, step, step + 1000);
            ck_assert_int_lt(allocated_bytes() - others,
                             FLOOR + (HEAP_BYTES + BYTES_PER_OBJECT) *
                                         replacement_usage(arena.driver).entries);
        }
        arena_stop(&arena);
    }
}
