#include "base/units.h"

#include "base/clock.h"
#include "base/hash.h"
#include "unit/unit.h"

#define REFUSED INT64_C(-1)

typedef bool parser(struct slice text, int64_t *value, struct failure *failure);

static void expect(parser *parse, const char *text, int64_t expected)
{
    struct failure failure;
    int64_t value = REFUSED;

    if (!parse(slice_from(text), &value, &failure))
        ck_assert_msg(strstr(failure.message, text) != NULL, "%s", failure.message);
    ck_assert_msg(value == expected, "\"%s\" gave %lld", text, (long long)value);
}

TEST(sizes_take_the_usual_spellings)
{
    const char *right[] = {"10G", "10 GB", "10gib", " 10Gi ", "10240M", "10737418240", "10.0g"};
    const char *wrong[] = {"",    "G",   "-1G", "1,5G",    "10 gigs", "1.5",
                           "1G1", "1e3", "0x1", "9000PiB", "1.2.3G",  "99999999999999999999"};

    for (size_t index = 0; index < COUNT_OF(right); index++)
        expect(parse_size, right[index], 10 * GIB);
    for (size_t index = 0; index < COUNT_OF(wrong); index++)
        expect(parse_size, wrong[index], REFUSED);
    expect(parse_size, "1.5GiB", 1536 * MIB);
    expect(parse_size, ".5T", 512 * GIB);
    expect(parse_size, "0", 0);
}

TEST(rates_tell_bits_from_bytes)
{
    const char *bytes[] = {"8MiB/s", "8MB/s", "8 mb/s", "8MBps", "8M", "8M/s"};
    const char *bits[] = {"8Mbit/s", "8 Mbps", "8mbps", "8Mb/s", "8mbit", "8000kbit/s"};

    for (size_t index = 0; index < COUNT_OF(bytes); index++) {
        expect(parse_rate, bytes[index], 8 * MIB);
        expect(parse_rate, bits[index], 1000000);
    }
    expect(parse_rate, "8MiB/h", REFUSED);
}

TEST(durations_need_units)
{
    expect(parse_duration, "1h30m", 90 * MINUTE);
    expect(parse_duration, "1 hour 30 Minutes", 90 * MINUTE);
    expect(parse_duration, "1.5h", 90 * MINUTE);
    expect(parse_duration, "250ms", 250 * MILLISECOND);
    expect(parse_duration, "2w", 14 * DAY);
    expect(parse_duration, "0", 0);
    expect(parse_duration, "30", REFUSED);
    expect(parse_duration, "1h30", REFUSED);
    expect(parse_duration, "1M", REFUSED);
    expect(parse_duration, "", REFUSED);
    expect(parse_duration, "200000y200000y", REFUSED);
}

TEST(shares_are_percentages)
{
    struct failure failure;
    double share = 0;

    ck_assert(parse_share(SLICE("12.5 %"), &share, &failure));
    ck_assert_double_eq(share, 0.125);
    ck_assert(parse_share(SLICE("90%"), &share, &failure));
    ck_assert_double_eq(share, 0.9);
    ck_assert(!parse_share(SLICE("100.1%"), &share, &failure));
    ck_assert(!parse_share(SLICE("0.5"), &share, &failure));
}

TEST(formats_round_for_people)
{
    ck_assert_str_eq(format_size(0).text, "0 B");
    ck_assert_str_eq(format_size(1023).text, "1023 B");
    ck_assert_str_eq(format_size(1536 * MIB).text, "1.5 GiB");
    ck_assert_str_eq(format_size(GIB - 1).text, "1 GiB");
    ck_assert_str_eq(format_duration(200 * MINUTE).text, "3 h 20 min");
    ck_assert_str_eq(format_duration(DAY).text, "1 d");
    ck_assert_str_eq(format_duration(1500 * MILLISECOND).text, "1.5 s");
    ck_assert_str_eq(format_duration(250 * MILLISECOND).text, "250 ms");
    ck_assert_str_eq(spell_size(1536 * MIB).text, "1536MiB");
    ck_assert_str_eq(spell_duration(200 * MINUTE).text, "200m");
}

TEST(what_is_spelled_parses_back)
{
    uint64_t seed = 1;

    for (int round = 0; round < 2000; round++) {
        int64_t value = (int64_t)(random_next(&seed) >> (1 + round % 63));
        int64_t size = value - value % (INT64_C(1) << round % 55);
        int64_t duration = value - value % (round % 2 != 0 ? SECOND : HOUR);
        expect(parse_size, spell_size(size).text, size);
        expect(parse_duration, spell_duration(duration).text, duration);
    }
}
