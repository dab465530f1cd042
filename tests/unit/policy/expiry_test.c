#include "policy/expiry.h"
#include "unit/policy/rig.h"

#define COUNT 8000
#define SIZE 10

static struct policy_entry entries[COUNT];
static struct expiry_order order;

static void add(size_t number, uint32_t expires)
{
    entries[number] =
        (struct policy_entry){.key = hash_number(number), .size = SIZE, .expires = expires};
    expiry_add(&order, &entries[number]);
}

TEST(entries_expire_in_order_after_any_churn)
{
    struct policy_entry previous = {0};
    uint64_t seed = 1;
    size_t count = 0;

    for (int round = 0; round < 4 * COUNT; round++) {
        size_t number = random_next(&seed) % COUNT;

        if (entries[number].size == 0) {
            add(number, 1 + random_next(&seed) % 100);
            count++;
        } else {
            expiry_remove(&order, &entries[number]);
            entries[number].size = 0;
            count--;
        }
    }
    ck_assert_ptr_null(expiry_first_due(&order, SECOND - 1));
    for (struct policy_entry *entry; (entry = expiry_first_due(&order, 100 * SECOND)); count--) {
        assert_quietly(entry->expires != previous.expires ? entry->expires > previous.expires
                                                          : entry->key > previous.key,
                       "out of order with %zu left", count);
        previous = *entry;
        expiry_remove(&order, entry);
    }
    ck_assert_uint_eq(count, 0);
    expiry_free(&order);
}

TEST(a_few_expired_bytes_are_counted_and_many_are_estimated)
{
    struct expiry_order empty = {0};

    order = empty;
    for (size_t number = 0; number < COUNT; number++)
        add(number, 1 + number * 7919 % COUNT);
    ck_assert_int_eq(expiry_bytes_due(&empty, HOUR, GIB), 0);
    ck_assert_int_eq(expiry_bytes_due(&order, 1000 * SECOND, GIB), 1000 * SIZE);
    ck_assert_int_eq(expiry_bytes_due(&order, 1000 * SECOND, SIZE + 1), 2 * SIZE);
    ck_assert_double_eq_tol((double)expiry_bytes_due(&order, 6000 * SECOND, GIB), 6000 * SIZE,
                            600 * SIZE);
    expiry_free(&order);
}
