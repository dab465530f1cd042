#include "base/clock.h"
#include "sim/values.h"
#include "unit/unit.h"

TEST(whole_numbers_are_read_in_every_clear_spelling)
{
    static const char *const clear[] = {"1234000",   "1,234,000",  "1 234 000", "1'234'000",
                                        "1234000.0", "1234000,00", "1.234e+06", "1,234E+06"};
    static const char *const unclear[] = {"",      "-1",    "1.000",    "1.5",
                                          "12,34", "1,",    "1234,567", "0,120",
                                          "12 kB", "1.5e0", "1e300",    "99999999999999999999"};
    int64_t number;

    for (size_t index = 0; index < COUNT_OF(clear); index++)
        ck_assert_msg(read_whole_number(slice_from(clear[index]), &number) && number == 1234000,
                      "%s", clear[index]);
    for (size_t index = 0; index < COUNT_OF(unclear); index++)
        ck_assert_msg(!read_whole_number(slice_from(unclear[index]), &number), "%s",
                      unclear[index]);
}

TEST(every_spelling_of_a_moment_gives_the_same_time)
{
    static const char *const spellings[] = {
        "1431857103",
        "1431857103.000",
        "1431857103000",
        "1431857103000000",
        "1431857103000000000",
        "2015-05-17T10:05:03Z",
        "2015-05-17 10:05:03",
        "2015-05-17T12:35:03.000+02:30",
        "17/May/2015:10:05:03 +0000",
        "17/May/2015:03:05:03 -0700",
    };
    int64_t time;

    for (size_t index = 0; index < COUNT_OF(spellings); index++)
        ck_assert_msg(read_timestamp(slice_from(spellings[index]), &time) &&
                          time == 1431857103 * SECOND,
                      "%s", spellings[index]);
    ck_assert(read_timestamp(SLICE("2015-05-17T10:05:03.25Z"), &time));
    ck_assert_int_eq(time, 1431857103250 * MILLISECOND);
    ck_assert(read_timestamp(SLICE("29:23:53:25"), &time));
    ck_assert_int_eq(time, 29 * DAY + 23 * HOUR + 53 * MINUTE + 25 * SECOND);
}

TEST(unclear_times_are_refused)
{
    static const char *const unclear[] = {
        "01/02/2024 10:00",       "2015-13-01", "2015-05-17T10:61:00",
        "2015-05-17 10:05:03 PM", "noon",       "1e99"};
    int64_t time;

    for (size_t index = 0; index < COUNT_OF(unclear); index++)
        ck_assert_msg(!read_timestamp(slice_from(unclear[index]), &time), "%s", unclear[index]);
}
