#include "base/units.h"

#include "base/clock.h"

#include <inttypes.h>
#include <stdio.h>

#define BILLION INT64_C(1000000000)

struct unit {
    const char *spellings; /* with spaces between; the first is the one that Larder writes */
    int64_t factor;
};

/* Each table runs from the largest unit to the smallest, and ends in an empty row. */
static const struct unit byte_units[] = {
    {"PiB p pb pi", (MIB * GIB)},
    {"TiB t tb ti", (KIB * GIB)},
    {"GiB g gb gi", GIB},
    {"MiB m mb mi", MIB},
    {"KiB k kb ki", KIB},
    {"B byte bytes", 1},
    {0},
};

static const struct unit bit_units[] = {
    {"Gbit gb", BILLION / 8},
    {"Mbit mb", 1000000 / 8},
    {"kbit kb", 1000 / 8},
    {0},
};

static const struct unit time_units[] = {
    {"y year years", 365 * DAY},
    {"w week weeks", 7 * DAY},
    {"d day days", DAY},
    {"h hr hrs hour hours", HOUR},
    {"m min mins minute minutes", MINUTE},
    {"s sec secs second seconds", SECOND},
    {"ms msec millisecond milliseconds", MILLISECOND},
    {"us usec microsecond microseconds", 1},
    {0},
};

/* Writing stops at days, which everyone reads alike. */
static const struct unit *const written_time_units = time_units + 2;

/* A number and its unit. The number stays in integers, so that large ones are exact. */
struct term {
    int64_t whole, billionths;
    struct slice unit;
};

static bool is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}

static struct slice take_run(struct slice *rest, bool digits)
{
    struct slice run = {rest->data, 0};

    while (run.length < rest->length && is_digit(rest->data[run.length]) == digits)
        run.length++;
    *rest = slice_skip(*rest, run.length);
    return run;
}

static bool take_term(struct slice *rest, struct term *term)
{
    struct slice whole = take_run(rest, true), fraction = {0};

    if (slice_starts_with(*rest, SLICE("."))) {
        *rest = slice_skip(*rest, 1);
        fraction = take_run(rest, true);
    }
    *term = (struct term){.unit = slice_trim(take_run(rest, false))};
    for (size_t place = 0; place < 9; place++)
        term->billionths =
            term->billionths * 10 + (place < fraction.length ? fraction.data[place] - '0' : 0);
    return whole.length > 0 ? slice_to_number(whole, &term->whole) : fraction.length > 0;
}

static bool read_only_term(struct slice text, struct term *term)
{
    text = slice_trim(text);
    return take_term(&text, term) && text.length == 0;
}

static bool is_bare_zero(const struct term *term)
{
    return term->whole == 0 && term->billionths == 0 && term->unit.length == 0;
}

/* Returns 0 for a name that is not in the table. */
static int64_t find_factor(const struct unit *units, struct slice name)
{
    for (; units->spellings != NULL; units++)
        for (struct slice rest = slice_from(units->spellings); rest.length > 0;)
            if (slice_equals_caseless(slice_cut(&rest, ' '), name))
                return units->factor;
    return 0;
}

static bool scale(const struct term *term, int64_t factor, int64_t *result)
{
    int64_t part =
        factor / BILLION * term->billionths + factor % BILLION * term->billionths / BILLION;
    int64_t total;

    if (factor == 0 || __builtin_mul_overflow(term->whole, factor, &total) ||
        __builtin_add_overflow(total, part, &total))
        return false;
    *result = total;
    return true;
}

static bool scale_bytes(const struct term *term, int64_t *bytes)
{
    if (term->unit.length == 0)
        return term->billionths == 0 && scale(term, 1, bytes);
    return scale(term, find_factor(byte_units, term->unit), bytes);
}

bool parse_size(struct slice text, int64_t *bytes, struct failure *failure)
{
    struct term term;

    if (read_only_term(text, &term) && scale_bytes(&term, bytes))
        return true;
    return fail(failure, "\"%.*s\" is not a size; write one like \"512MiB\" or \"1.5G\"",
                SLICE_PRINT(slice_first(text, 80)));
}

/* "Mbit/s", "Mbps" and "Mb/s" count bits; "MB/s", "MBps", "MiB/s" and "mb/s" count bytes. */
static bool scale_rate(struct term term, int64_t *bytes_per_second)
{
    struct slice ending = slice_skip(term.unit, MAX(term.unit.length, 2) - 2);
    bool bits = slice_ends_with(term.unit, SLICE("bps"));

    if (slice_equals_caseless(ending, SLICE("/s")) || slice_equals_caseless(ending, SLICE("ps")))
        term.unit.length -= ending.length;
    if (term.unit.length == 2 && term.unit.data[1] == 'b')
        bits = bits || ascii_lower(term.unit.data[0]) != term.unit.data[0];
    if (!bits && scale_bytes(&term, bytes_per_second))
        return true;
    return scale(&term, find_factor(bit_units, term.unit), bytes_per_second);
}

bool parse_rate(struct slice text, int64_t *bytes_per_second, struct failure *failure)
{
    struct term term;

    if (read_only_term(text, &term) && scale_rate(term, bytes_per_second))
        return true;
    return fail(failure, "\"%.*s\" is not a rate; write one like \"20MiB/s\" or \"100Mbit/s\"",
                SLICE_PRINT(slice_first(text, 80)));
}

static bool add_time_term(struct slice *rest, int64_t *total)
{
    struct term term;
    int64_t part = 0;

    /* A capital M could be months as well as minutes. */
    if (!take_term(rest, &term) || slice_equals(term.unit, SLICE("M")))
        return false;
    return (is_bare_zero(&term) || scale(&term, find_factor(time_units, term.unit), &part)) &&
           !__builtin_add_overflow(*total, part, total);
}

bool parse_duration(struct slice text, int64_t *microseconds, struct failure *failure)
{
    struct slice rest = slice_trim(text);
    int64_t total = 0;

    do {
        if (!add_time_term(&rest, &total))
            return fail(failure,
                        "\"%.*s\" is not a duration; write one like \"30s\", \"1h30m\" or \"7d\"",
                        SLICE_PRINT(slice_first(text, 80)));
    } while (rest.length > 0);
    *microseconds = total;
    return true;
}

bool parse_share(struct slice text, double *fraction, struct failure *failure)
{
    struct term term;
    int64_t billionths;

    if (!read_only_term(text, &term) ||
        !(is_bare_zero(&term) || slice_equals(term.unit, SLICE("%"))) ||
        !scale(&term, BILLION, &billionths) || billionths > 100 * BILLION)
        return fail(failure, "\"%.*s\" is not a share; write one from \"0%%\" to \"100%%\"",
                    SLICE_PRINT(slice_first(text, 80)));
    *fraction = (double)billionths / (100.0 * BILLION);
    return true;
}

static struct slice unit_name(const struct unit *unit)
{
    struct slice spellings = slice_from(unit->spellings);

    return slice_cut(&spellings, ' ');
}

struct quantity format_size(int64_t bytes)
{
    const struct unit *unit = byte_units;
    struct quantity result;

    /* What would round to 1024 of one unit is 1 of the next. */
    while (unit->factor > 1 && (double)bytes < (double)unit->factor * (1023.5 / 1024))
        unit++;
    double value = (double)bytes / (double)unit->factor;
    bool has_tenths = value > 0 && value < 99.95 && (int)(value * 10 + 0.5) % 10 != 0;
    snprintf(result.text, sizeof result.text, "%.*f %.*s", has_tenths, value,
             SLICE_PRINT(unit_name(unit)));
    return result;
}

static struct quantity format_two_units(int64_t value, int64_t large, const char *large_name,
                                        int64_t small, const char *small_name)
{
    struct quantity result;
    int rest = (int)(value % large / small);

    if (rest == 0)
        snprintf(result.text, sizeof result.text, "%d %s", (int)(value / large), large_name);
    else
        snprintf(result.text, sizeof result.text, "%d %s %d %s", (int)(value / large), large_name,
                 rest, small_name);
    return result;
}

struct quantity format_duration(int64_t microseconds)
{
    struct quantity result;

    if (microseconds >= DAY)
        return format_two_units(microseconds, DAY, "d", HOUR, "h");
    if (microseconds >= HOUR)
        return format_two_units(microseconds, HOUR, "h", MINUTE, "min");
    if (microseconds >= MINUTE)
        return format_two_units(microseconds, MINUTE, "min", SECOND, "s");
    if (microseconds > 0 && microseconds < SECOND - MILLISECOND)
        snprintf(result.text, sizeof result.text, "%.3g ms", (double)microseconds / MILLISECOND);
    else
        snprintf(result.text, sizeof result.text, "%.3g s", (double)microseconds / SECOND);
    return result;
}

static struct quantity spell(int64_t value, const struct unit *unit)
{
    struct quantity result = {"0"};

    while (value % unit->factor != 0)
        unit++;
    if (value != 0)
        snprintf(result.text, sizeof result.text, "%" PRId64 "%.*s", value / unit->factor,
                 SLICE_PRINT(unit_name(unit)));
    return result;
}

struct quantity spell_size(int64_t bytes)
{
    return spell(bytes, byte_units);
}

struct quantity spell_duration(int64_t microseconds)
{
    return spell(microseconds, written_time_units);
}
