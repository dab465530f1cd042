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

static bool convert(struct date date, int64_t *time)
{
    if (date.day < 1 || date.day > days_in_month(date.year, date.month) || date.hour > 23 ||
        date.minute > 59 || date.second > 60)
        return false;
    /* RFC 9111 section 4.2: a leap second becomes the nearest time before it. */
    date.second = MIN(date.second, 59);
    *time = to_time(&date);
    return true;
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
    return convert(date, time);
}

/* A date whose parts may come in any order. Those that have not come yet are negative. */
struct sloppy_date {
    struct date date;
    bool has_short_year;
    int64_t offset; /* of the zone */
};

/* Takes a number of 1 to `most` digits off `text`. */
static bool take_number(struct slice *text, size_t most, int *number)
{
    struct slice digits = http_cut_digits(text);

    return digits.length > 0 && digits.length <= most &&
           read_digits(digits.data, digits.length, number);
}

static bool take_byte(struct slice *text, char byte)
{
    bool is_there = text->length > 0 && text->data[0] == byte;

    *text = slice_skip(*text, is_there);
    return is_there;
}

/* A weekday, a month or one of RFC 822's zones. Any other word might change the meaning. */
static bool take_word(struct slice *text, struct sloppy_date *sloppy)
{
    static const struct {
        const char *names;
        int hours;
    } zones[] = {{"GMT,UTC,UT,Z", 0}, {"EDT", -4},     {"EST,CDT", -5},
                 {"CST,MDT", -6},     {"MST,PDT", -7}, {"PST", -8}};
    struct slice word = {text->data, 0};

    while (word.length < text->length && http_is_letter(text->data[word.length]))
        word.length++;
    *text = slice_skip(*text, word.length);
    for (size_t index = 0; index < COUNT_OF(zones); index++) {
        if (http_is_one_of(word, zones[index].names)) {
            sloppy->offset = zones[index].hours * HOUR;
            return true;
        }
    }
    if (take_name(&word, weekdays, COUNT_OF(weekdays), 3) >= 0)
        return true;
    if (sloppy->date.month >= 0)
        return false;
    sloppy->date.month = take_name(&word, months, COUNT_OF(months), 3);
    return sloppy->date.month >= 0;
}

/* What follows the sign in +0100, +01:00 or +1. */
static bool take_offset(struct slice *text, int sign, struct sloppy_date *sloppy)
{
    size_t length = text->length;
    int hours, minutes = 0;

    if (!take_number(text, 4, &hours))
        return false;
    if (length - text->length > 2) {
        minutes = hours % 100;
        hours /= 100;
    } else if (take_byte(text, ':') && !take_number(text, 2, &minutes)) {
        return false;
    }
    sloppy->offset = sign * (hours * HOUR + minutes * MINUTE);
    return hours <= 14 && minutes <= 59;
}

/* The time of day, or else the day, or else the year. */
static bool take_numeric_part(struct slice *text, struct sloppy_date *sloppy)
{
    struct date *date = &sloppy->date;
    size_t length = text->length;
    int number;

    if (!take_number(text, 4, &number))
        return false;
    length -= text->length;
    if (date->hour < 0 && take_byte(text, ':')) {
        date->hour = number;
        return take_number(text, 2, &date->minute) &&
               (!take_byte(text, ':') || take_number(text, 2, &date->second));
    }
    if (date->day < 0 && length <= 2) {
        date->day = number;
        return true;
    }
    if (date->year >= 0)
        return false;
    date->year = number;
    sloppy->has_short_year = length == 2;
    return length == 2 || length == 4;
}

static bool take_sloppy_part(struct slice *text, struct sloppy_date *sloppy)
{
    bool zone_is_next = sloppy->date.hour >= 0;

    if (http_is_letter(text->data[0]))
        return take_word(text, sloppy);
    if (http_is_digit(text->data[0]))
        return take_numeric_part(text, sloppy);
    if (take_byte(text, '+'))
        return zone_is_next && take_offset(text, 1, sloppy);
    if (take_byte(text, '-'))
        return !zone_is_next || take_offset(text, -1, sloppy);
    return take_byte(text, ' ') || take_byte(text, ',') || take_byte(text, '\t');
}

bool http_parse_sloppy_date(struct slice text, int64_t now, int64_t *time)
{
    struct sloppy_date sloppy = {.date = {.year = -1, .month = -1, .day = -1, .hour = -1}};
    struct date *date = &sloppy.date;

    if (http_parse_date(text, now, time))
        return true;
    /* Old browsers add "; length=1", and JavaScript adds the zone's name in parentheses. */
    text = http_unquote(slice_cut(&text, ';'));
    for (text = slice_cut(&text, '('); text.length > 0;)
        if (!take_sloppy_part(&text, &sloppy))
            return false;
    if (date->year < 0 || date->month < 0 || date->hour < 0)
        return false;
    if (sloppy.has_short_year)
        settle_century(date, now);
    if (!convert(*date, time))
        return false;
    *time -= sloppy.offset;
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
