#include "admin/lifetime_record.h"

#include "base/clock.h"

#define DATE_LENGTH 10
/* Far more than can be counted, and still safe to add to. */
#define AMOUNT_LIMIT 0x1p62

/* The file has no names for these, so new ones go at the end. */
static const enum counter day_columns[] = {COUNTER_HITS,       COUNTER_MISSES,
                                           COUNTER_SENT_BYTES, COUNTER_HIT_BYTES,
                                           COUNTER_TIME_SAVED, COUNTER_TUNNEL_BYTES};

json_t *lifetime_record_create(int64_t now)
{
    return json_pack("{sI s{} s{}}", "since", (json_int_t)(now / SECOND), "totals", "days");
}

static bool is_amount(const json_t *value)
{
    return json_is_number(value) && json_number_value(value) >= 0 &&
           json_number_value(value) < AMOUNT_LIMIT;
}

static bool is_day(const char *date, const json_t *row)
{
    for (size_t column = 0; column < json_array_size(row); column++) {
        if (!is_amount(json_array_get(row, column)))
            return false;
    }
    return json_is_array(row) && strlen(date) == DATE_LENGTH &&
           strspn(date, "0123456789-") == DATE_LENGTH;
}

static bool is_record(json_t *record)
{
    json_t *totals = json_object_get(record, "totals"), *days = json_object_get(record, "days");
    bool is_sound = is_amount(json_object_get(record, "since")) && json_is_object(totals) &&
                    json_is_object(days);

    for (void *each = json_object_iter(totals); each; each = json_object_iter_next(totals, each))
        is_sound &= is_amount(json_object_iter_value(each));
    for (void *each = json_object_iter(days); each; each = json_object_iter_next(days, each))
        is_sound &= is_day(json_object_iter_key(each), json_object_iter_value(each));
    return is_sound;
}

json_t *lifetime_record_parse(struct slice text)
{
    json_t *record = json_loadb(text.data, text.length, 0, NULL);

    if (is_record(record))
        return record;
    json_decref(record);
    return NULL;
}

/* `before` may be NULL. */
static json_t *sum(const json_t *before, enum counter counter, int64_t increase)
{
    if (counter_descriptions[counter].kind == COUNTER_KIND_DURATION)
        return json_real(json_number_value(before) + (double)increase / SECOND);
    return json_integer(json_integer_value(before) + increase);
}

/* The earliest date after `floor`, or NULL. */
static const char *next_date(json_t *days, const char *floor)
{
    const char *next = NULL;

    for (void *each = json_object_iter(days); each; each = json_object_iter_next(days, each)) {
        const char *date = json_object_iter_key(each);
        if (strcmp(date, floor) > 0 && (next == NULL || strcmp(date, next) < 0))
            next = date;
    }
    return next;
}

/* Days go by their count and not their age, so a clock that is wrong for a while erases nothing. */
static void add_to_day(json_t *days, const int64_t *increase, int64_t now)
{
    char date[DATE_LENGTH + 1];
    struct tm parts;

    if (gmtime_r(&(time_t){now / SECOND}, &parts) == NULL ||
        strftime(date, sizeof date, "%Y-%m-%d", &parts) != DATE_LENGTH)
        return;
    if (json_object_get(days, date) == NULL)
        json_object_set_new(days, date, json_array());

    json_t *row = json_object_get(days, date);
    for (size_t column = 0; column < COUNT_OF(day_columns); column++) {
        enum counter counter = day_columns[column];
        if (column == json_array_size(row))
            json_array_append_new(row, json_integer(0));
        json_array_set_new(row, column,
                           sum(json_array_get(row, column), counter, increase[counter]));
    }
    while (json_object_size(days) > LIFETIME_DAY_LIMIT)
        json_object_del(days, next_date(days, ""));
}

void lifetime_record_add(json_t *record, const int64_t increase[COUNTER_COUNT], int64_t now)
{
    json_t *totals = json_object_get(record, "totals");

    for (enum counter counter = 0; counter < COUNTER_COUNT; counter++) {
        const char *name = counter_descriptions[counter].name;
        if (counter_descriptions[counter].kind != COUNTER_KIND_GAUGE)
            json_object_set_new(totals, name,
                                sum(json_object_get(totals, name), counter, increase[counter]));
    }
    add_to_day(json_object_get(record, "days"), increase, now);
}

static json_t *describe_day(const char *date, const json_t *row)
{
    json_t *day = json_pack("{ss}", "date", date);

    for (size_t column = 0; column < COUNT_OF(day_columns); column++)
        json_object_set_new(day, counter_descriptions[day_columns[column]].name,
                            sum(json_array_get(row, column), day_columns[column], 0));
    return day;
}

json_t *lifetime_record_describe(json_t *record)
{
    json_t *description = json_pack("{sO}", "since", json_object_get(record, "since"));
    json_t *days = json_object_get(record, "days"), *list = json_array();

    json_object_update(description, json_object_get(record, "totals"));
    for (const char *date = next_date(days, ""); date != NULL; date = next_date(days, date))
        json_array_append_new(list, describe_day(date, json_object_get(days, date)));
    json_object_set_new(description, "days", list);
    return description;
}
