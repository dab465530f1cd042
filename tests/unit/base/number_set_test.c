#include "base/number_set.h"

#include "base/hash.h"
#include "unit/unit.h"

#define SPAN 20000

static void assert_same(const struct number_set *set, const bool *model)
{
    uint64_t expected = SPAN, found;

    for (uint64_t floor = SPAN; floor-- > 0;) {
        if (model[floor])
            expected = floor;
        if (!number_set_find(set, floor, &found))
            found = SPAN;
        if (found != expected)
            ck_assert_uint_eq(found, expected);
    }
}

TEST(a_set_finds_what_a_model_does_as_it_grows_and_shrinks)
{
    static const uint64_t percentages[] = {1, 90, 50, 2, 100, 0, 30};
    bool *model = allocate(SPAN);
    struct number_set set = {0};
    uint64_t random = 1;

    for (size_t round = 0; round < COUNT_OF(percentages); round++) {
        for (int step = 0; step < 15 * SPAN; step++) {
            uint64_t number = random_next(&random) % SPAN;
            bool wanted = random_next(&random) % 100 < percentages[round];
            if (wanted != model[number])
                (wanted ? number_set_add : number_set_remove)(&set, number);
            model[number] = wanted;
        }
        assert_same(&set, model);
    }
    number_set_free(&set);
    free(model);
}

TEST(a_set_that_is_thinned_out_gives_its_memory_back)
{
    for (int upwards = 0; upwards < 2; upwards++) {
        struct number_set set = {0};

        for (uint64_t number = 0; number < SPAN; number++)
            number_set_add(&set, number);
        for (uint64_t step = 0; step < SPAN; step++) {
            if (step % 50 != 0)
                number_set_remove(&set, upwards ? step : SPAN - 1 - step);
        }
        ck_assert_uint_le(set.run_count, SPAN / 50 / 32 + 1);
        number_set_free(&set);
    }
}
