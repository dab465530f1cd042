#include "policy/recall.h"
#include "unit/policy/rig.h"

#define KEYS 1000

TEST(a_memory_that_is_taken_back_at_once_never_reaches_the_table)
{
    struct recall recall = {0};
    uint64_t key = hash_number(1);

    recall_fit(&recall, 0);
    recall_put(&recall, key, (struct memory){.group = 7}, 0);
    for (size_t index = 0; index < recall.capacity; index++)
        assert_quietly(recall.memories[index].fingerprint == 0, "place %zu is written", index);
    ck_assert_uint_eq(recall_take(&recall, key).group, 7);
    ck_assert_uint_eq(recall_take(&recall, key).fingerprint, 0);
    recall_free(&recall);
}

TEST(each_memory_is_found_once)
{
    struct recall recall = {0};

    recall_fit(&recall, 0);
    for (uint64_t number = 1; number <= KEYS; number++)
        recall_put(&recall, hash_number(number), (struct memory){.tick = number}, KEYS);
    for (uint64_t number = 1; number <= KEYS; number++) {
        assert_quietly(recall_take(&recall, hash_number(number)).tick == number, "one is lost");
        assert_quietly(recall_take(&recall, hash_number(number)).tick == 0, "one is left");
    }
    recall_free(&recall);
}
