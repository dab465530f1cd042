#include "cache/directory.h"

#include "unit/unit.h"

#define ID_COUNT 20000

static struct entry *find(const struct directory *directory, uint64_t id)
{
    return directory_find(directory, (struct id_query){.id = id});
}

TEST(entries_keep_their_address_while_the_table_grows_and_churns)
{
    struct directory directory = {0};
    struct entry **added = allocate(ID_COUNT * sizeof *added);
    uint64_t seed = 1;
    size_t count = 0;

    for (int round = 0; round < 5 * ID_COUNT; round++) {
        uint64_t number = random_next(&seed) % ID_COUNT;
        if (find(&directory, hash_number(number)) != added[number])
            ck_abort_msg("id %llu in round %d", (unsigned long long)number, round);
        if (added[number] != NULL)
            directory_remove(&directory, added[number]);
        added[number] = added[number] ? NULL : directory_add(&directory, hash_number(number));
    }
    for (uint32_t cursor = 0; directory_next(&directory, &cursor) != NULL;)
        count++;
    ck_assert_uint_eq(count, directory.count);
    ck_assert_uint_gt(count, ID_COUNT / 3);
    free(added);
    directory_destroy(&directory);
}

TEST(a_policy_and_the_directory_share_an_entry_but_no_byte)
{
    struct directory directory = {0};
    struct entry *entry = directory_add(&directory, 1);
    struct policy_entry before = entry->policy;

    entry->volume = UINT8_MAX;
    entry->next = (1U << SLOT_BITS) - 1;
    entry->is_slow = entry->held = true;
    ck_assert_mem_eq(&entry->policy, &before, offsetof(struct policy_entry, spare));
    ck_assert_uint_eq(offsetof(struct policy_entry, spare) + sizeof before.spare, sizeof before);
    directory_destroy(&directory);
}

TEST(variants_come_newest_first_after_any_number_of_splits)
{
    const uint64_t key_hash = hash_number(ID_COUNT);
    struct directory directory = {0};
    struct entry *gzip =
        directory_add(&directory, id_of_variant(key_hash, SLICE("encoding"), SLICE("gzip")));
    struct entry *plain =
        directory_add(&directory, id_of_variant(key_hash, SLICE("encoding"), SLICE("")));

    for (uint64_t number = 0; number < ID_COUNT; number++)
        directory_add(&directory, hash_number(number));
    ck_assert_ptr_eq(directory_find(&directory, (struct id_query){key_hash, true}), plain);
    ck_assert_ptr_eq(directory_next_variant(&directory, plain), gzip);
    ck_assert_ptr_null(directory_next_variant(&directory, gzip));
    ck_assert(ids_vary_alike(gzip->policy.key, plain->policy.key));
    ck_assert(!ids_vary_alike(gzip->policy.key, key_hash));
    directory_destroy(&directory);
}
