#include "http/date.h"

#include "base/clock.h"
#include "http/syntax.h"

#define LAST_SECOND_OF_9999 INT64_C(253402300799)

static const char *const weekdays[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                       "Thursday", "Friday", "Saturday"};
static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                     "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

/* The month counts from 0. */
struct date {
    int year, month, day, hour, minute, second;
};

/* The number that a letter of a form is a digit of, or NULL. */
static int *number_for(struct date *date, char letter)
{
    switch (letter) {
    case 'y':
        return &date->year;
    case 'd':
        return &date->day;
    case 'h':
        return &date->hour;
    case 'm':
        return &date->minute;
    case 's':
        return &date->second;
    default:
        return NULL;
    }
}

/* Takes one of the names, cut to `length`, off `text`. Returns its index, or -1. */
static int take_name(struct slice *text, const char *const *names, size_t count, size_t length)
{
    for (size_t index = 0; index < count; index++) {
        if (text->length == 0 || ascii_lower(text->data[0]) != ascii_lower(names[index][0]))
            continue;
        struct slice name = slice_first(slice_from(names[index]), length);
        if (slice_equals_caseless(slice_first(*text, name.length), name)) {
            *text = slice_skip(*text, name.length);
            return (int)index;
        }
    }
    return -1;
}

/* In a form, w and W are a short and a long weekday, and b is a month. */
static bool take_part(struct slice *text, char letter, struct date *date)
{
    if (letter == 'w' || letter == 'W')
        return take_name(text, weekdays, COUNT_OF(weekdays), letter == 'w' ? 3 : SIZE_MAX) >= 0;
    if (letter == 'b') {
        date->month = take_name(text, months, COUNT_OF(months), 3);
        return date->month >= 0;
    }
    if (text->length == 0)
        return false;

    char byte = text->data[0];
    int *number = number_for(date, letter);
    *text = slice_skip(*text, 1);
    if (number == NULL) /* RFC 9111 section 4.2 asks a cache to ignore case. */
        return ascii_lower(byte) == ascii_lower(letter);
    *number = *number * 10 + (byte - '0');
    return http_is_digit(byte);
}

static bool read_form(struct slice text, const char *form, struct date *date)
{
    *date = (struct date){0};
    for (; *form != '\0'; form++)
        if (!take_part(&text, *form, date))
            return false;
    return text.length == 0;
}

static bool read_digits(const char *text, size_t count, int *number)
{
    for (*number = 0; count > 0 && http_is_digit(*text); count--)
        *number = *number * 10 + (*text++ - '0');
    return count == 0;
}

/* The usual form, "Sun, 06 Nov 1994 08:49:37 GMT", has each part in a fixed place. */
static bool read_usual_form(struct slice text, struct date *date)
{
    const char *at = text.data;
    struct slice weekday = text, month = slice_skip(text, 8);

    if (text.length != 29 || memcmp(at + 3, ", ", 2) != 0 || at[7] != ' ' || at[11] != ' ' ||
        at[16] != ' ' || at[19] != ':' || at[22] != ':' ||
        !slice_equals_caseless(slice_skip(text, 25), SLICE(" GMT")))
        return false;
    date->month = take_name(&month, months, COUNT_OF(months), 3);
    return date->month >= 0 && take_name(&weekday, weekdays, COUNT_OF(weekdays), 3) >= 0 &&
           read_digits(at + 5, 2, &date->day) && read_digits(at + 12, 4, &date->year) &&
           read_digits(at + 17, 2, &date->hour) && read_digits(at + 20, 2, &date->minute) &&
           read_digits(at + 23, 2, &date->second);
}

static int days_in_month(int year, int month)
{
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);

    return days[month] + (month == 1 && leap);
}

static int64_t days_before_year(int64_t year)
{
    return year * 365 + (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400;
}

/* Unlike timegm(), this takes no lock. */
static int64_t to_time(const struct date *date)
{
    static const int days_before_month[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    int64_t days = days_before_year(date->year) - days_before_year(1970) + date->day - 1;

    days += days_before_month[date->month];
    if (date->month > 1 && days_in_month(date->year, 1) == 29)
        days++;
    return days * DAY + date->hour * HOUR + date->minute * MINUTE + date->second * SECOND;
}

/* Picks the latest century that does not put the date more than 50 years ahead. */
static void settle_century(struct date *date, int64_t now)
{
    struct date fifty_years_before = *date;

    fifty_years_before.year += 1950;
    for (date->year += 1900; date->year < 9900 && to_time(&fifty_years_before) <= now;) {
        date->year += 100;
        fifty_years_before.year += 100;
    }
}

bool http_parse_date(struct slice text, int64_t now, int64_t *time)
{
    struct date date;

    if (!read_usual_form(text, &date) && !read_form(text, "w b dd hh:mm:ss yyyy", &date) &&
        !read_form(text, "w b  d hh:mm:ss yyyy", &date)) {
        if (!read_form(text, "W, dd-b-yy hh:mm:ss GMT", &date))
            return false;
        settle_century(&date, now);
    }
    if (date.day < 1 || date.day > days_in_month(date.year, date.month) || date.hour > 23 ||
        date.minute > 59 || date.second > 60)
        return false;
    /* RFC 9111 section 4.2: a leap second becomes the nearest time before it. */
    date.second = MIN(date.second, 59);
    *time = to_time(&date);
    return true;
}

void http_write_date(struct buffer *output, int64_t time)
{
    time_t seconds = (time_t)MIN(MAX(time / SECOND, 0), LAST_SECOND_OF_9999);
    struct tm parts;

    gmtime_r(&seconds, &parts);
    buffer_printf(output, "%.3s, %02d %s %04d %02d:%02d:%02d GMT", weekdays[parts.tm_wday],
                  parts.tm_mday, months[parts.tm_mon], parts.tm_year + 1900, parts.tm_hour,
                  parts.tm_min, parts.tm_sec);
}
