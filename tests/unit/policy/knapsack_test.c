/* Figure 4 and section 2.3.1 of Tewari et al. */
#include "policy/knapsack.h"
#include "unit/policy/rig.h"

#define SPACE RESOURCE_SPACE
#define BANDWIDTH RESOURCE_BANDWIDTH
#define ROUNDS 5000

static const int64_t nothing[RESOURCE_COUNT];

static struct candidate worth(double gain, int64_t space, int64_t bandwidth)
{
    return (struct candidate){
        .holds = {space, bandwidth},
        .goodness = {gain / (double)MAX(space, 1), gain / (double)MAX(bandwidth, 1)}};
}

/* A letter for each fate: kept, spared or removed. */
static void assert_fates(struct candidate newcomer, struct candidate *held, const char *expected)
{
    struct knapsack knapsack = {held, strlen(expected), 0};
    char fates[8] = "";

    ck_assert(knapsack_choose(&knapsack, &newcomer, nothing));
    for (size_t index = 0; index < knapsack.count; index++)
        fates[index] = "ksr"[held[index].fate];
    ck_assert_str_eq(fates, expected);
}

TEST(the_second_pass_spares_what_a_later_victim_made_needless)
{
    assert_fates(worth(100, 10, 0),
                 (struct candidate[]){worth(1, 2, 0), worth(10, 10, 0), worth(20, 10, 0)}, "srk");
}

TEST(victims_are_taken_while_either_resource_is_short)
{
    assert_fates(worth(100, 10, 10),
                 (struct candidate[]){worth(1, 1, 10), worth(20, 10, 1), worth(90, 10, 10)}, "rrk");
}

TEST(what_holds_no_bandwidth_is_not_removed_for_bandwidth)
{
    assert_fates(worth(100, 0, 10), (struct candidate[]){worth(0.1, 50, 0), worth(50, 1, 10)},
                 "kr");
}

static int64_t draw(uint64_t *seed, int64_t most)
{
    return 1 + (int64_t)(random_next(seed) % (uint64_t)most);
}

/* Only the second pass leaves anything worse than a victim, and only what was of no help. */
static void check_property_1(const struct knapsack *knapsack, const struct candidate *newcomer,
                             enum resource resource)
{
    double gain = 0, freed = 0;

    for (size_t index = 0; index < knapsack->count; index++) {
        const struct candidate *held = &knapsack->candidates[index];

        if (held->fate == FATE_REMOVED) {
            gain += held->goodness[resource] * (double)held->holds[resource];
            freed += (double)held->holds[resource];
        }
    }
    assert_quietly(gain / freed < newcomer->goodness[resource], "the victims were better");
    for (size_t index = 0; index < knapsack->count; index++) {
        const struct candidate *held = &knapsack->candidates[index];

        assert_quietly(held->fate != FATE_KEPT ||
                           gain / freed <= held->goodness[resource] * (1 + 1e-12),
                       "something worse than the victims remains");
        assert_quietly(held->fate != FATE_REMOVED || freed - (double)held->holds[resource] <
                                                         (double)newcomer->holds[resource],
                       "a victim was needless");
    }
}

TEST(property_1_the_victims_together_are_worse_than_what_remains_and_than_the_newcomer)
{
    struct knapsack knapsack = {0};
    uint64_t seed = 1;
    int successes = 0;

    for (int round = 0; round < ROUNDS; round++) {
        enum resource resource = round % 2;
        int64_t need = draw(&seed, 60), worse = 0;
        struct candidate newcomer = worth((double)draw(&seed, 200), resource == SPACE ? need : 0,
                                          resource == BANDWIDTH ? need : 0);

        for (knapsack.count = 0; knapsack.count < 12;) {
            struct candidate held =
                worth((double)draw(&seed, 50), draw(&seed, 20), draw(&seed, 20));

            worse +=
                held.goodness[resource] < newcomer.goodness[resource] ? held.holds[resource] : 0;
            knapsack_add(&knapsack, held);
        }

        bool fits = knapsack_choose(&knapsack, &newcomer, nothing);

        assert_quietly(fits == (worse >= need), "wrong verdict in round %d", round);
        if (fits)
            check_property_1(&knapsack, &newcomer, resource);
        successes += fits;
    }
    ck_assert_int_gt(successes, ROUNDS / 4);
    knapsack_free(&knapsack);
}

TEST(property_2_of_equals_that_are_each_enough_the_one_with_the_least_gain_goes)
{
    struct knapsack knapsack = {0};
    uint64_t seed = 2;

    for (int round = 0; round < ROUNDS; round++) {
        int64_t need = draw(&seed, 40), least = 41, lost = 0;
        struct candidate newcomer = round % 2 ? worth(1000, need, 0) : worth(1000, 0, need);

        knapsack.count = 0;
        for (int count = 0; count < 8; count++) {
            int64_t amount = count == 7 ? 41 : draw(&seed, 40);

            least = amount >= need ? MIN(least, amount) : least;
            knapsack_add(&knapsack, worth((double)amount, amount, amount));
        }
        assert_quietly(knapsack_choose(&knapsack, &newcomer, nothing), "no room");
        for (size_t index = 0; index < knapsack.count; index++) {
            if (knapsack.candidates[index].fate == FATE_REMOVED)
                lost += knapsack.candidates[index].holds[SPACE];
        }
        assert_quietly(lost == least, "more gain was lost than need be, in round %d", round);
    }
    knapsack_free(&knapsack);
}
