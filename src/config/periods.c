#include "config/periods.h"

#define WEEK 7
#define EVERY_DAY ((1 << WEEK) - 1)
#define WHOLE_DAY (24 * 60)

static const char *const day_names[WEEK] = {"Monday", "Tuesday",  "Wednesday", "Thursday",
                                            "Friday", "Saturday", "Sunday"};

/* A name may be cut short after its third letter. */
static bool read_day(struct slice text, int *day)
{
    text = slice_trim(text);
    for (*day = 0; *day < WEEK && text.length >= 3; ++*day)
        if (slice_equals_caseless(text, slice_first(slice_from(day_names[*day]), text.length)))
            return true;
    return false;
}

static bool read_days(struct slice text, uint8_t *days)
{
    struct slice rest = text, start = slice_cut(&rest, '-');
    int day, last;

    if (!read_day(start, &day) || !read_day(start.length < text.length ? rest : start, &last))
        return false;
    for (*days = (uint8_t)(1 << last); day != last; day = (day + 1) % WEEK)
        *days |= (uint8_t)(1 << day);
    return true;
}

static bool read_clock(struct slice text, uint16_t *minute_of_day)
{
    struct slice minutes = slice_trim(text), hours = slice_cut(&minutes, ':');
    int64_t hour, minute;

    if (hours.length > 2 || minutes.length != 2 || !slice_to_number(hours, &hour) ||
        !slice_to_number(minutes, &minute))
        return false;
    *minute_of_day = (uint16_t)(hour * 60 + minute);
    return minute < 60 && *minute_of_day <= WHOLE_DAY;
}

static bool read_hours(struct slice text, struct period *period)
{
    return read_clock(slice_cut(&text, '-'), &period->start) && read_clock(text, &period->end) &&
           period->start < WHOLE_DAY && period->start != period->end;
}

bool period_parse(struct slice text, struct period *period, struct failure *failure)
{
    size_t first_digit = 0;

    while (first_digit < text.length &&
           (text.data[first_digit] < '0' || text.data[first_digit] > '9'))
        first_digit++;

    struct slice days = slice_trim(slice_first(text, first_digit));
    struct slice hours = slice_skip(text, first_digit);

    *period = (struct period){EVERY_DAY, 0, WHOLE_DAY};
    if (days.length + hours.length > 0 && (days.length == 0 || read_days(days, &period->days)) &&
        (hours.length == 0 || read_hours(hours, period)))
        return true;
    return fail(failure,
                "\"%.*s\" is not a time of the week; write one like \"Mon-Fri 08:00-16:00\", "
                "\"Sat\" or \"22:00-06:00\"",
                SLICE_PRINT(slice_first(text, 80)));
}

static bool starts_on(const struct period *period, int day)
{
    return period->days >> (day + WEEK) % WEEK & 1;
}

void period_write(struct buffer *output, const struct period *period)
{
    for (int day = 0; day < WEEK; day++) {
        if (!starts_on(period, day) || starts_on(period, day - 1))
            continue;
        int last = (day + __builtin_popcount(period->days) - 1) % WEEK;
        buffer_printf(output, "%.3s", day_names[day]);
        if (last != day)
            buffer_printf(output, "-%.3s", day_names[last]);
        buffer_append(output, SLICE(" "));
    }
    buffer_printf(output, "%02d:%02d-%02d:%02d", period->start / 60, period->start % 60,
                  period->end / 60, period->end % 60);
}

bool period_contains(const struct period *period, const struct tm *time)
{
    int day = time->tm_wday - 1, minute = time->tm_hour * 60 + time->tm_min;

    if (minute >= period->start)
        return starts_on(period, day) && (minute < period->end || period->end < period->start);
    return period->end < period->start && minute < period->end && starts_on(period, day - 1);
}
