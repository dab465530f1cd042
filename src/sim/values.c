#include "sim/values.h"

#include "base/clock.h"

#include <ctype.h>
#include <math.h>

static size_t count_digits(struct slice text)
{
    size_t count = 0;

    while (count < text.length && isdigit((unsigned char)text.data[count]))
        count++;
    return count;
}

static bool take_one_of(struct slice *rest, const char *choices)
{
    if (rest->length == 0 || rest->data[0] == '\0' || strchr(choices, rest->data[0]) == NULL)
        return false;
    *rest = slice_skip(*rest, 1);
    return true;
}

/* Takes exactly `count` digits, which are at most nine. */
static bool take_digits(struct slice *rest, size_t count, int *number)
{
    int64_t value;

    if (rest->length < count || !slice_to_number(slice_first(*rest, count), &value))
        return false;
    *rest = slice_skip(*rest, count);
    *number = (int)value;
    return true;
}

/* The mark between thousands that the text starts with, or nothing. */
static struct slice thousands_mark(struct slice text)
{
    static const char *const marks[] = {",", " ", "'", "\u00a0", "\u202f", "\u2019"};

    for (size_t index = 0; text.length > 0 && index < COUNT_OF(marks); index++) {
        if (slice_starts_with(text, slice_from(marks[index])))
            return slice_from(marks[index]);
    }
    return SLICE("");
}

static bool read_with_exponent(struct slice text, int64_t *number)
{
    double value;

    if ((memchr(text.data, 'e', text.length) == NULL &&
         memchr(text.data, 'E', text.length) == NULL) ||
        !read_decimal(text, &value) || value != floor(value) || value > 0x1p53)
        return false;
    *number = (int64_t)value;
    return true;
}

/* Takes digits, which may be in groups of three. Another mark than the first ends them. */
static bool take_grouped(struct slice *rest, int64_t *number)
{
    size_t digits = count_digits(*rest);
    int group;

    if (!slice_to_number(slice_first(*rest, digits), number))
        return false;
    *rest = slice_skip(*rest, digits);

    struct slice mark = digits <= 3 && *number > 0 ? thousands_mark(*rest) : SLICE("");

    while (mark.length > 0 && slice_starts_with(*rest, mark) && *number < INT64_MAX / 1001) {
        struct slice ahead = slice_skip(*rest, mark.length);

        if (!take_digits(&ahead, 3, &group))
            break;
        *number = *number * 1000 + group;
        *rest = ahead;
    }
    return true;
}

bool read_whole_number(struct slice text, int64_t *number)
{
    struct slice rest = text;

    if (!take_grouped(&rest, number))
        return false;
    /* Three zeros after a point could be decimals or thousands, so they are refused. */
    return rest.length == 0 || read_with_exponent(text, number) ||
           (take_one_of(&rest, ".,") &&
            (slice_equals(rest, SLICE("0")) || slice_equals(rest, SLICE("00"))));
}

bool read_grouped_decimal(struct slice text, double *number)
{
    int64_t whole, fraction;

    if (!take_grouped(&text, &whole) || !take_one_of(&text, ".,") ||
        !slice_to_number(text, &fraction))
        return false;
    *number = (double)whole + (double)fraction / pow(10, (double)text.length);
    return true;
}

double take_time_unit(struct slice *text)
{
    static const struct {
        const char *symbol;
        double seconds;
    } units[] = {{"ns", 1e-9}, {"us", 1e-6}, {"\u00b5s", 1e-6}, {"ms", 1e-3}, {"s", 1}};

    if (!slice_ends_with(*text, SLICE("s")))
        return 0;

    size_t index = 0;

    while (!slice_ends_with(*text, slice_from(units[index].symbol)))
        index++;
    *text = slice_trim(slice_first(*text, text->length - strlen(units[index].symbol)));
    return units[index].seconds;
}

bool is_missing_value(struct slice text)
{
    static const char *const marks[] = {"", "-", "NA", "N/A", "#N/A", "NaN", "null", "None"};

    if (count_digits(slice_first(text, 1)) > 0)
        return false;
    for (size_t index = 0; index < COUNT_OF(marks); index++) {
        if (slice_equals_caseless(text, slice_from(marks[index])))
            return true;
    }
    return false;
}

bool read_decimal(struct slice text, double *number)
{
    char copy[40], *end;
    int64_t whole;

    if (slice_to_number(text, &whole)) {
        *number = (double)whole;
        return true;
    }
    if (count_digits(text) == 0 || text.length >= sizeof copy)
        return false;
    for (size_t index = 0; index < text.length; index++)
        copy[index] = (char)(text.data[index] == ',' ? '.' : text.data[index]);
    copy[text.length] = '\0';
    *number = strtod(copy, &end);
    return end == copy + text.length && isfinite(*number);
}

/* 10:05, 10:05:03 or 10:05:03.250 */
static bool take_time_of_day(struct slice *rest, int64_t *time)
{
    int hour, minute, second = 0, digit;

    if (!take_digits(rest, MIN(count_digits(*rest), 2), &hour) || !take_one_of(rest, ":") ||
        !take_digits(rest, 2, &minute) ||
        (take_one_of(rest, ":") && !take_digits(rest, 2, &second)))
        return false;
    *time += hour * HOUR + minute * MINUTE + second * SECOND;
    if (take_one_of(rest, ".,")) {
        for (int64_t unit = SECOND / 10; take_digits(rest, 1, &digit); unit /= 10)
            *time += digit * unit;
    }
    return hour <= 24 && minute < 60 && second <= 60;
}

bool read_time_of_day(struct slice text, int64_t *time)
{
    int64_t since_midnight = 0;

    if (!take_time_of_day(&text, &since_midnight) || text.length > 0)
        return false;
    *time = since_midnight;
    return true;
}

/* Nothing, Z, UTC, +02, +0200 or +02:00 */
static bool apply_zone(struct slice zone, int64_t *time)
{
    int hours, minutes = 0;

    zone = slice_trim(zone);
    if (zone.length == 0 || slice_equals_caseless(zone, SLICE("Z")) ||
        slice_equals(zone, SLICE("UTC")) || slice_equals(zone, SLICE("GMT")))
        return true;

    int64_t sign = zone.data[0] == '-' ? -1 : 1;

    if (!take_one_of(&zone, "+-") || !take_digits(&zone, 2, &hours))
        return false;
    take_one_of(&zone, ":");
    take_digits(&zone, 2, &minutes);
    *time -= sign * (hours * HOUR + minutes * MINUTE);
    return zone.length == 0;
}

static bool take_month_name(struct slice *rest, int *month)
{
    static const char names[] = "janfebmaraprmayjunjulaugsepoctnovdec";

    for (*month = 1; *month <= 12; ++*month) {
        if (slice_equals_caseless(slice_first(*rest, 3),
                                  (struct slice){names + 3 * *month - 3, 3})) {
            *rest = slice_skip(*rest, 3);
            return true;
        }
    }
    return false;
}

/* 2015-05-17 or 17/May/2015. Other orders of day and month cannot be told apart. */
static bool take_date(struct slice *rest, int64_t *time)
{
    int year, month, day;
    size_t digits = count_digits(*rest);
    bool taken = digits == 4 ? take_digits(rest, 4, &year) && take_one_of(rest, "-/") &&
                                   take_digits(rest, 2, &month) && take_one_of(rest, "-/") &&
                                   take_digits(rest, 2, &day)
                             : take_digits(rest, MIN(digits, 2), &day) &&
                                   take_one_of(rest, "/- ") && take_month_name(rest, &month) &&
                                   take_one_of(rest, "/- ") && take_digits(rest, 4, &year);

    if (!taken || month < 1 || month > 12 || day < 1 || day > 31)
        return false;

    struct tm parts = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};

    *time = timegm(&parts) * SECOND;
    return true;
}

static bool read_count_since_1970(struct slice text, int64_t *time)
{
    double count;

    if (!read_decimal(text, &count) || count >= 1e20)
        return false;
    while (count >= 1e11) /* in seconds, that would be after the year 5000 */
        count /= 1000;
    *time = llround(count * (double)SECOND);
    return true;
}

bool read_timestamp(struct slice text, int64_t *time)
{
    struct slice rest = text;
    int day;

    if (take_date(&rest, time))
        return rest.length == 0 || (take_one_of(&rest, "Tt :") && take_time_of_day(&rest, time) &&
                                    apply_zone(rest, time));
    rest = text;
    if (text.length == strlen("29:23:53:25") && take_digits(&rest, 2, &day) &&
        take_one_of(&rest, ":")) {
        *time = day * DAY;
        return take_time_of_day(&rest, time) && rest.length == 0;
    }
    return read_count_since_1970(text, time);
}
