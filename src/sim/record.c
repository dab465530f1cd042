#include "sim/record.h"

#include "base/clock.h"
#include "base/hash.h"
#include "policy/replacement.h"
#include "sim/extensions.h"
#include "sim/values.h"

/* Logs round down to milliseconds, and a policy takes a cost of 0 as not known. */
#define LEAST_LATENCY 0.0005

const struct skip_description skip_descriptions[SKIP_COUNT] = {
    [SKIP_METHOD] = {"method", "with a method other than GET"},
    [SKIP_STATUS] = {"status", "with a status other than 200"},
    [SKIP_ABORTED] = {"aborted", "cut short"},
    [SKIP_NO_SIZE] = {"no_size", "with no size for a new URL"},
    [SKIP_MESSAGE] = {"message", "with a comment or a message"},
    [SKIP_TOO_LONG] = {"too_long", "too long"},
    [SKIP_UNREADABLE] = {"unreadable", "not understood"},
};

static bool is_given(struct slice text)
{
    return text.length > 1 || (text.length == 1 && text.data[0] != '-');
}

static bool contains(struct slice text, const char *word)
{
    return text.length > 0 && memmem(text.data, text.length, word, strlen(word)) != NULL;
}

static bool refuse(struct failure *failure, const char *what, struct slice text, const char *wanted)
{
    return fail(failure, "the %s \"%.*s\" is not %s", what, SLICE_PRINT(slice_first(text, 60)),
                wanted);
}

static bool read_size(const struct fields *fields, struct record *record, struct failure *failure)
{
    enum field field = is_given(fields->text[FIELD_BODY_SIZE])      ? FIELD_BODY_SIZE
                       : is_given(fields->text[FIELD_MESSAGE_SIZE]) ? FIELD_MESSAGE_SIZE
                                                                    : FIELD_SIZE;
    struct slice text = fields->text[field];

    record->size_has_headers =
        field == FIELD_MESSAGE_SIZE ||
        (field == FIELD_SIZE && contains(fields->text[FIELD_RESULT], "TCP_"));
    if (is_given(text) && !read_whole_number(text, &record->size))
        return refuse(failure, "size", text, "a whole number of bytes, such as 1234");
    return record->size <= RECORD_SIZE_LIMIT || refuse(failure, "size", text, "within 16 TiB");
}

static bool read_time(const struct fields *fields, struct record *record, struct failure *failure)
{
    struct slice text = fields->text[FIELD_TIME], date = fields->text[FIELD_DATE];
    int64_t time_of_day = 0;

    if (is_given(date) && (!is_given(text) || read_time_of_day(text, &time_of_day)))
        text = date;
    record->timed = is_given(text);
    if (record->timed && !read_timestamp(text, &record->time))
        return refuse(failure, "time", text, "seconds since 1970 or like 2015-05-17T10:05:03Z");
    record->time += time_of_day;
    return true;
}

/* Those who write decimal commas separate cells by semicolons. With tabs, 1,500 could be either. */
static bool read_duration(struct slice text, char separator, double *count, struct failure *failure)
{
    bool is_decimal = read_decimal(text, count);
    int64_t whole;

    if (!read_whole_number(text, &whole))
        return is_decimal || read_grouped_decimal(text, count) ||
               refuse(failure, "duration", text, "a plain number");
    if (!is_decimal || separator == ',')
        *count = (double)whole;
    return *count == (double)whole || separator == ';' ||
           refuse(failure, "duration", text, "clear: write it like 1500 or 1.5");
}

static double seconds_per_unit(enum field field, struct slice text)
{
    switch (field) {
    case FIELD_SECONDS:
        return 1;
    case FIELD_MICROSECONDS:
        return 1e-6;
    case FIELD_NANOSECONDS:
        return 1e-9;
    case FIELD_TIME_TAKEN:
        return contains(text, ".") || contains(text, ",") ? 1 : 1e-3;
    default:
        return 1e-3;
    }
}

static bool read_latency(const struct fields *fields, struct record *record,
                         struct failure *failure)
{
    for (enum field field = FIELD_DURATION; field <= FIELD_NANOSECONDS; field++) {
        struct slice text = fields->text[field];
        double count;

        if (is_missing_value(text))
            continue;

        double unit = take_time_unit(&text);

        record->unit_assumed = unit == 0 && field == FIELD_DURATION;
        if (unit == 0)
            unit = seconds_per_unit(field, text);
        if (!read_duration(text, fields->separator, &count, failure))
            return false;

        double seconds = MIN(count * unit, (double)DAY / SECOND);

        record->latency = (float)(seconds > 1e-6 ? seconds : LEAST_LATENCY);
    }
    return true;
}

/* A hit, even one that was revalidated first, does not show how long a fetch takes. */
static void weigh_result(struct slice result, struct record *record)
{
    if (contains(result, "HIT") || slice_equals_caseless(result, SLICE("hit")) ||
        slice_ends_with(result, SLICE("Hit")) || contains(result, "_UNMODIFIED") ||
        contains(result, "_FAIL_OLD")) {
        record->testimony = TESTIMONY_UNCHANGED;
        record->latency = 0;
    } else if (contains(result, "REFRESH_MODIFIED")) {
        record->testimony = TESTIMONY_CHANGED;
    }
}

static struct slice host_of(struct slice url)
{
    struct slice scheme = slice_cut(&url, '/');

    if (!slice_ends_with(scheme, SLICE(":")) || !slice_starts_with(url, SLICE("/")))
        return SLICE("");
    url = slice_skip(url, 1);
    return slice_cut(&url, '/');
}

static void identify(const struct fields *fields, struct record *record)
{
    struct slice url = fields->text[FIELD_URL], type = fields->text[FIELD_TYPE];
    struct slice site = is_given(fields->text[FIELD_SITE]) ? fields->text[FIELD_SITE] : SLICE("");
    struct slice host = site.length > 0 ? site : host_of(url);

    record->url = hash_bytes(url, site.length > 0 ? hash_bytes(site, 0) : 0);
    if (is_given(fields->text[FIELD_QUERY]))
        record->url = hash_bytes(fields->text[FIELD_QUERY], record->url);
    record->site = host.length > 0 ? hash_bytes(host, 0) : record->url;
    record->query_hidden = slice_ends_with(url, SLICE("?"));
    if (!is_given(type))
        type = media_type_by_extension(url);
    if (type.length > 0)
        record->media_type = media_type_code(type);
}

static enum skip judge(const struct fields *fields, struct failure *failure)
{
    struct slice method = fields->text[FIELD_METHOD], status_text = fields->text[FIELD_STATUS];
    struct slice result = fields->text[FIELD_RESULT];
    int64_t status = status_text.length > 0 ? 0 : 200;

    if (is_given(status_text) && !read_whole_number(status_text, &status)) {
        refuse(failure, "status", status_text, "a number");
        return SKIP_UNREADABLE;
    }
    if (method.length > 0 && !slice_equals_caseless(method, SLICE("GET")))
        return SKIP_METHOD;
    if (status != 200)
        return SKIP_STATUS;
    /* CloudFront logs an Error with status 200 when the client leaves early. */
    if (contains(result, "_ABORTED") || contains(result, "_TIMEDOUT") ||
        slice_equals(result, SLICE("Error")))
        return SKIP_ABORTED;
    return SKIP_NONE;
}

enum skip record_from_fields(const struct fields *fields, struct record *record,
                             struct failure *failure)
{
    *record = (struct record){0};
    if (!read_size(fields, record, failure) || !read_time(fields, record, failure) ||
        !read_latency(fields, record, failure))
        return SKIP_UNREADABLE;

    enum skip skip = judge(fields, failure);

    if (skip != SKIP_NONE)
        return skip;
    if (fields->text[FIELD_URL].length == 0) {
        fail(failure, "the URL is missing");
        return SKIP_UNREADABLE;
    }
    weigh_result(fields->text[FIELD_RESULT], record);
    identify(fields, record);
    return SKIP_NONE;
}
