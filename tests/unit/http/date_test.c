#include "http/date.h"

#include "base/hash.h"
#include "unit/http/heads.h"

TEST(all_three_forms_are_read)
{
    static const struct {
        const char *text;
        int64_t seconds;
    } cases[] = {
        {"Sun, 06 Nov 1994 08:49:37 GMT", 784111777},
        {"Sunday, 06-Nov-94 08:49:37 GMT", 784111777},
        {"Sun Nov  6 08:49:37 1994", 784111777},
        {"sUN, 06 NOV 1994 08:49:37 gmt", 784111777},
        {"Tue Nov 14 22:13:20 2023", 1700000000},
        {"Tuesday, 14-Nov-73 22:13:20 GMT", 3277923200}, /* exactly 50 years ahead */
        {"Wednesday, 14-Nov-73 22:13:21 GMT", 122163201},
        {"Sat, 31 Dec 2016 23:59:60 GMT", 1483228799},
        {"Tue, 29 Feb 2000 00:00:00 GMT", 951782400},
        {"Mon, 01 Jan 1601 00:00:00 GMT", -11644473600},
        {"Fri, 31 Dec 9999 23:59:59 GMT", 253402300799},
    };

    for (size_t row = 0; row < COUNT_OF(cases); row++) {
        int64_t time = 0;
        ck_assert_msg(http_parse_date(slice_from(cases[row].text), NOW, &time), "row %zu", row);
        ck_assert_int_eq(time, cases[row].seconds * SECOND);
    }
}

TEST(nothing_else_is_a_date)
{
    static const char *const cases[] = {
        "",
        "0",
        "-1",
        "Sun, 06 Nov 1994 08:49:37 UTC",
        "Sun, 06 Nov 1994 08:49:37 GMT+1",
        "Sun, 06 Nov 1994 08:49:37",
        "Sun 06 Nov 1994 08:49:37 GMT",
        "Sun, 06 Nov 94 08:49:37 GMT",
        "Sun, 06 Nov 1994 8:49:37 GMT",
        "Sun, 06 Nov 1994 24:00:00 GMT",
        "Sun, 06 Nov 1994 08:60:00 GMT",
        "Sun, 06 Nov 1994 08:49:61 GMT",
        "Sun, 00 Nov 1994 08:49:37 GMT",
        "Sun, 31 Nov 1994 08:49:37 GMT",
        "Mon, 29 Feb 2100 08:49:37 GMT",
        "Sun, 06 Now 1994 08:49:37 GMT",
    };
    int64_t time;

    for (size_t row = 0; row < COUNT_OF(cases); row++)
        ck_assert_msg(!http_parse_date(slice_from(cases[row]), NOW, &time), "%s", cases[row]);
}

TEST(sloppy_dates_are_read_if_they_have_one_meaning)
{
    static const char *const same[] = {
        "Sun, 06 Nov 1994 08:49:37 GMT",
        "Sun, 6 Nov 1994 8:49:37 UTC",
        "Sun, 06-Nov-1994 08:49:37 GMT",
        "Sun 06 Nov 94 08:49:37",
        "Sunday,  06 November 1994 08:49:37 +0000",
        "06 Nov 1994 03:49:37 EST",
        "Sun, 06 Nov 1994 03:19:37 -05:30",
        "Sun Nov 06 00:49:37 PST 1994",
        "Sun Nov 06 1994 09:49:37 GMT+0100 (Central European Time)",
        "Sun, 06 Nov 1994 08:49:37 GMT; length=10",
        "\"Sun, 06 Nov 1994 08:49:37 GMT\"",
    };
    static const char *const refused[] = {
        "",
        "0",
        "-1",
        "784111777",
        "now",
        "06 Nov 1994",
        "Nov 1994 08:49:37",
        "06/11/94 08:49:37",
        "31 Nov 1994 08:49:37",
        "06 Nov 1994 08:49:37 IST",
        "06 Nov 1994 08:49:37 PM",
        "06 Nov 1994 08:49:37 +2500",
        "06 Nov Dec 1994 08:49:37",
        "06 Nov 994 08:49:37",
        "Sun, 06 Nov 1994 08:49:37 GMT, Mon, 07 Nov 1994 08:49:37 GMT",
    };
    int64_t time;

    for (size_t row = 0; row < COUNT_OF(same); row++)
        ck_assert_msg(http_parse_sloppy_date(slice_from(same[row]), NOW, &time) &&
                          time == 784111777 * SECOND,
                      "%s", same[row]);
    for (size_t row = 0; row < COUNT_OF(refused); row++)
        ck_assert_msg(!http_parse_sloppy_date(slice_from(refused[row]), NOW, &time), "%s",
                      refused[row]);
}

TEST(what_is_written_reads_back)
{
    struct buffer *text = scratch();
    uint64_t seed = 1;

    http_write_date(text, NOW + SECOND - 1);
    assert_slice(buffer_slice(text), DATE_NOW);
    for (int round = 0; round < 20000; round++) {
        int64_t time = (int64_t)(random_next(&seed) % 253402300800) * SECOND, again;
        buffer_clear(text);
        http_write_date(text, time);
        if (!http_parse_date(buffer_slice(text), NOW, &again) || again != time)
            ck_abort_msg("%.*s", SLICE_PRINT(buffer_slice(text)));
    }
}
