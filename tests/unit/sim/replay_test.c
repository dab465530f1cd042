#include "base/hash.h"
#include "sim/replay.h"
#include "unit/sim/loading.h"
#include "unit/unit.h"

#include <math.h>

#define OBJECT_COUNT 6
#define REQUEST_COUNT 30
#define SET_COUNT (1U << OBJECT_COUNT)

static struct replay lru_of(const struct trace *trace, int64_t capacity)
{
    return (struct replay){.trace = trace, .cache = {.policy = "lru", .capacity = capacity}};
}

TEST(a_changed_document_gives_up_its_room)
{
    struct trace trace = load("1 keep 40\n2 x 50\n3 x 60\n4 keep 40\n5 x 10\n");
    struct replay replay = lru_of(&trace, 100);
    int64_t max_needed;

    ck_assert_int_eq(replay_policy(&replay).first.hit_bytes, 40);
    ck_assert_int_eq(replay_infinite(&replay, &max_needed).first.hits, 1);
    ck_assert_int_eq(max_needed, 100);
    trace_free(&trace);
}

TEST(overhead_takes_room_but_is_not_traffic)
{
    struct trace trace = load("1 a 40\n2 b 40\n3 a 40\n");
    struct replay replay = lru_of(&trace, 100);

    replay.overhead = 10;
    ck_assert_int_eq(replay_policy(&replay).first.hit_bytes, 40);
    replay.overhead = 11;
    ck_assert_int_eq(replay_policy(&replay).first.hits, 0);
    trace_free(&trace);
}

TEST(the_second_level_sees_only_the_misses_of_the_first)
{
    struct trace trace = load("id,size,latency_s\na,10,1\na,10,1\nb,9,2\na,10,1\nc,8,4\nb,9,2\n");
    struct replay replay = lru_of(&trace, 10);

    replay.second_level = &(struct replacement_settings){.policy = "lru", .capacity = 20};

    struct outcome outcome = replay_policy(&replay);

    ck_assert_int_eq(outcome.first.hits, 1);
    ck_assert_double_eq(outcome.first.miss_seconds, 10);
    ck_assert_int_eq(outcome.second.hits, 1);
    ck_assert_int_eq(outcome.second.hit_bytes, 10);
    ck_assert_double_eq(outcome.second.miss_seconds, 9);
    trace_free(&trace);
}

/* Keeping x and y saves 16 bytes, and leaves too little of the budget for all of B's 25. */
TEST(the_bound_counts_a_part_of_the_last_interval)
{
    struct trace trace = load("1 B 25\n2 x 2\n3 y 2\n4 x 2\n5 y 2\n6 x 2\n7 y 2\n8 x 2\n9 y 2\n"
                              "10 x 2\n11 y 2\n12 B 25\n");
    struct replay replay = lru_of(&trace, 25);

    ck_assert_int_eq(replay_bound(&replay).first.hit_bytes, 16 + (12 * 25 - 8 * 4) / 11);
    trace_free(&trace);
}

static struct trace random_trace(uint64_t *seed, bool equal_sizes)
{
    struct buffer text = {0};
    uint64_t salt = random_next(seed);

    buffer_printf(&text, "id,size,latency_s\n");
    for (int request = 0; request < REQUEST_COUNT; request++) {
        uint64_t id = random_next(seed) % OBJECT_COUNT, traits = hash_number(salt + id);

        buffer_printf(&text, "%d,%d,%d\n", (int)id, equal_sizes ? 10 : 1 + (int)(traits % 30),
                      1 + (int)(traits >> 61));
    }
    buffer_append(&text, (struct slice){"", 1});

    struct trace trace = load(buffer_slice(&text).data);

    buffer_free(&text);
    return trace;
}

static bool fits(const struct replay *replay, unsigned set)
{
    int64_t size = 0;

    for (size_t object = 0; object < replay->trace->object_count; object++)
        size += set >> object & 1 ? (int64_t)replay->trace->objects[object].size : 0;
    return size <= replay->cache.capacity;
}

/* The true optimum: from the end back, the most that each content of the cache can still save. */
static double best_possible(const struct replay *replay)
{
    const struct trace *trace = replay->trace;
    double after[SET_COUNT] = {0}, before[SET_COUNT];

    for (size_t request = trace->request_count; request-- > 0;) {
        uint32_t object = trace->requests[request].object;

        for (unsigned held = 0; held < SET_COUNT; held++) {
            unsigned choice = held | 1U << object;

            before[held] = after[0];
            for (unsigned kept = choice; kept != 0; kept = (kept - 1) & choice)
                before[held] = fits(replay, kept) ? fmax(before[held], after[kept]) : before[held];
            if (held == choice)
                before[held] += object_saving(&trace->objects[object], replay->cache.objective);
        }
        memcpy(after, before, sizeof after);
    }
    return after[0];
}

static double saved(const struct replay *replay, struct outcome outcome)
{
    if (replay->cache.objective == OBJECTIVE_TIME)
        return replay->trace->miss_seconds - outcome.first.miss_seconds;
    return (double)(replay->cache.objective == OBJECTIVE_HITS ? outcome.first.hits
                                                              : outcome.first.hit_bytes);
}

TEST(opt_is_optimal_for_equal_sizes)
{
    for (uint64_t round = 0, seed = 1; round < 40; round++) {
        struct trace trace = random_trace(&seed, true);
        struct replay replay = lru_of(&trace, 10 + 10 * (int64_t)(round % 4));

        replay.cache.objective = OBJECTIVE_HITS;
        ck_assert_double_eq(saved(&replay, replay_opt(&replay)), best_possible(&replay));
        trace_free(&trace);
    }
}

TEST(the_optimum_lies_between_opt_and_the_bound)
{
    for (uint64_t round = 0, seed = 2; round < 90; round++) {
        struct trace trace = random_trace(&seed, false);
        struct replay replay = lru_of(&trace, 5 + (int64_t)(random_next(&seed) % 60));

        replay.cache.objective = round % 3;

        double best = best_possible(&replay);

        ck_assert_double_le(saved(&replay, replay_policy(&replay)), best);
        ck_assert_double_le(saved(&replay, replay_opt(&replay)), best);
        ck_assert_double_le(best, saved(&replay, replay_bound(&replay)));
        trace_free(&trace);
    }
}
