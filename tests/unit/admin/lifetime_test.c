#include "admin/lifetime_record.h"
#include "base/clock.h"
#include "unit/unit.h"

#define NEW_YEAR (INT64_C(1704067200) * SECOND) /* 2024 */

TEST(the_latest_days_are_kept_in_little_space_and_the_totals_keep_all)
{
    json_t *record = lifetime_record_create(NEW_YEAR);
    int64_t increase[COUNTER_COUNT];

    for (enum counter counter = 0; counter < COUNTER_COUNT; counter++)
        increase[counter] = INT64_C(12345678901234);
    for (int64_t time = NEW_YEAR; time < NEW_YEAR + 100 * DAY; time += DAY / 2)
        lifetime_record_add(record, increase, time);

    json_t *description = lifetime_record_describe(record);
    json_t *days = json_object_get(description, "days"), *first = json_array_get(days, 0);
    ck_assert_uint_eq(json_array_size(days), LIFETIME_DAY_LIMIT);
    ck_assert_str_eq(json_string_value(json_object_get(first, "date")), "2024-01-11");
    ck_assert_int_eq(json_integer_value(json_object_get(first, "hits_total")), 2 * increase[0]);
    ck_assert_int_eq(json_integer_value(json_object_get(description, "hits_total")),
                     200 * increase[0]);
    ck_assert_uint_le(json_dumpb(record, NULL, 0, JSON_COMPACT | JSON_REAL_PRECISION(15)),
                      12 * KIB);
    json_decref(description);
    json_decref(record);
}

TEST(what_only_a_later_version_knows_is_kept)
{
    json_t *record = lifetime_record_parse(SLICE(
        "{\"since\":1,\"totals\":{\"new_total\":5},\"days\":{\"2024-01-01\":[1,1,1,1,1,1,9]}}"));

    lifetime_record_add(record, (int64_t[COUNTER_COUNT]){[COUNTER_HITS] = 1}, NEW_YEAR);

    json_t *row = json_object_get(json_object_get(record, "days"), "2024-01-01");
    ck_assert_int_eq(
        json_integer_value(json_object_get(json_object_get(record, "totals"), "new_total")), 5);
    ck_assert_int_eq(json_integer_value(json_array_get(row, 0)), 2);
    ck_assert_int_eq(json_integer_value(json_array_get(row, 6)), 9);
    json_decref(record);
}

TEST(a_damaged_record_is_refused)
{
    static const char *const texts[] = {
        "",
        "[]",
        "{\"since\":1,\"totals\":{}",
        "{\"since\":1,\"totals\":{\"hits_total\":-1},\"days\":{}}",
        "{\"since\":1,\"totals\":{\"hits_total\":9223372036854775807},\"days\":{}}",
        "{\"since\":1,\"totals\":{},\"days\":{\"2024-01-01\":3}}",
        "{\"since\":1,\"totals\":{},\"days\":{\"today\":[]}}",
    };

    for (size_t index = 0; index < COUNT_OF(texts); index++)
        ck_assert_ptr_null(lifetime_record_parse(slice_from(texts[index])));
}
