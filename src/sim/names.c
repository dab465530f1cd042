#include "sim/names.h"

#include <ctype.h>

#define NAME_LIMIT 128
#define LATENCY_FIELDS ((2U << FIELD_NANOSECONDS) - (1U << FIELD_DURATION))

struct name {
    const char *text;
    enum field field;
};

/* Names are compared in lower case, by their letters and digits. The earlier one wins. */
static const struct name usual_names[] = {
    {"url", FIELD_URL},
    {"requesturi", FIELD_URL},
    {"uri", FIELD_URL},
    {"path", FIELD_URL},
    {"key", FIELD_URL},
    {"objectid", FIELD_URL},
    {"objid", FIELD_URL},
    {"object", FIELD_URL},
    {"id", FIELD_URL},
    {"csuri", FIELD_URL},
    {"csuristem", FIELD_URL},
    {"csuripath", FIELD_URL},
    {"csuriquery", FIELD_QUERY},
    {"vhost", FIELD_SITE},
    {"servername", FIELD_SITE},
    {"cshost", FIELD_SITE},
    {"bodybytes", FIELD_BODY_SIZE},
    {"bodybytessent", FIELD_BODY_SIZE},
    {"contentlength", FIELD_BODY_SIZE},
    {"sccontentlen", FIELD_BODY_SIZE},
    {"size", FIELD_SIZE},
    {"bytes", FIELD_SIZE},
    {"sizebytes", FIELD_SIZE},
    {"objectsize", FIELD_SIZE},
    {"objsize", FIELD_SIZE},
    {"bytessent", FIELD_SIZE},
    {"length", FIELD_SIZE},
    {"scbytes", FIELD_MESSAGE_SIZE},
    {"timestamp", FIELD_TIME},
    {"time", FIELD_TIME},
    {"datetime", FIELD_TIME},
    {"timeiso8601", FIELD_TIME},
    {"timelocal", FIELD_TIME},
    {"ts", FIELD_TIME},
    {"date", FIELD_DATE},
    {"method", FIELD_METHOD},
    {"requestmethod", FIELD_METHOD},
    {"csmethod", FIELD_METHOD},
    {"status", FIELD_STATUS},
    {"statuscode", FIELD_STATUS},
    {"response", FIELD_STATUS},
    {"responsecode", FIELD_STATUS},
    {"code", FIELD_STATUS},
    {"scstatus", FIELD_STATUS},
    {"result", FIELD_RESULT},
    {"cachestatus", FIELD_RESULT},
    {"upstreamcachestatus", FIELD_RESULT},
    {"xedgeresulttype", FIELD_RESULT},
    {"saction", FIELD_RESULT},
    {"contenttype", FIELD_TYPE},
    {"mediatype", FIELD_TYPE},
    {"mimetype", FIELD_TYPE},
    {"sccontenttype", FIELD_TYPE},
    {"latencyms", FIELD_MILLISECONDS},
    {"fetchms", FIELD_MILLISECONDS},
    {"durationms", FIELD_MILLISECONDS},
    {"elapsedms", FIELD_MILLISECONDS},
    {"latency", FIELD_DURATION},
    {"duration", FIELD_DURATION},
    {"elapsed", FIELD_DURATION},
    {"latencys", FIELD_SECONDS},
    {"latencyseconds", FIELD_SECONDS},
    {"durations", FIELD_SECONDS},
    {"durationseconds", FIELD_SECONDS},
    {"requesttime", FIELD_SECONDS},
    {"latencyus", FIELD_MICROSECONDS},
    {"durationus", FIELD_MICROSECONDS},
    {"latencyns", FIELD_NANOSECONDS},
    {"durationns", FIELD_NANOSECONDS},
    {"timetaken", FIELD_TIME_TAKEN},
};

/* Apart from the others, because request.time, say, does not mean what request_time does. */
static const struct name nested_names[] = {
    {"requesturl", FIELD_URL},        {"requesturi", FIELD_URL},
    {"requesthost", FIELD_SITE},      {"requestmethod", FIELD_METHOD},
    {"responsestatus", FIELD_STATUS}, {"responsestatuscode", FIELD_STATUS},
    {"responsesize", FIELD_SIZE},     {"respheaderscontenttype", FIELD_TYPE},
};

/* What --field calls each field. */
static const char *const words[FIELD_COUNT] = {
    [FIELD_URL] = "url",
    [FIELD_QUERY] = "query",
    [FIELD_SITE] = "site",
    [FIELD_SIZE] = "size",
    [FIELD_TIME] = "time",
    [FIELD_DATE] = "date",
    [FIELD_METHOD] = "method",
    [FIELD_STATUS] = "status",
    [FIELD_RESULT] = "result",
    [FIELD_TYPE] = "type",
    [FIELD_SECONDS] = "latency_s",
    [FIELD_MILLISECONDS] = "latency_ms",
    [FIELD_MICROSECONDS] = "latency_us",
    [FIELD_NANOSECONDS] = "latency_ns",
};

struct plain_name {
    char text[NAME_LIMIT];
};

static struct plain_name make_plain(struct slice name)
{
    struct plain_name plain;
    size_t length = 0;

    for (size_t index = 0; index < name.length && length < NAME_LIMIT - 1; index++) {
        if (isalnum((unsigned char)name.data[index]))
            plain.text[length++] = ascii_lower(name.data[index]);
    }
    plain.text[length] = '\0';
    return plain;
}

/* Whether --field has named this field, or another form of it. */
static bool is_chosen(const struct field_names *names, enum field field)
{
    unsigned forms = 1U << field;

    if (forms & SIZE_FIELDS)
        forms = SIZE_FIELDS;
    else if (forms & LATENCY_FIELDS)
        forms = LATENCY_FIELDS;
    for (enum field other = 0; other < FIELD_COUNT; other++) {
        if (names->of[other] != NULL && (forms & 1U << other))
            return true;
    }
    return false;
}

bool field_names_add(struct field_names *names, const char *text, struct failure *failure)
{
    struct slice name = slice_from(text), word = slice_cut(&name, '=');

    if (name.length == 0)
        return fail(failure, "\"%s\" is not like url=request.path", text);
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (words[field] == NULL || !slice_equals(word, slice_from(words[field])))
            continue;
        if (is_chosen(names, field))
            return fail(failure, "\"%s\" is for a field that already has a name", text);
        names->of[field] = name.data;
        return true;
    }
    return fail(failure,
                "\"%.*s\" is not url, query, site, size, time, date, method, status, result, type, "
                "latency_s, latency_ms, latency_us or latency_ns",
                SLICE_PRINT(word));
}

bool field_names_check_found(const struct field_names *names, unsigned found,
                             struct failure *failure)
{
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (names->of[field] != NULL && !(found & 1U << field))
            return fail(failure, "--field %s=%s: the trace has no column or key of that name",
                        words[field], names->of[field]);
    }
    return true;
}

static enum field award(struct claims *claims, enum field field, size_t rank)
{
    if (claims->rank[field] != 0 && claims->rank[field] <= rank)
        return FIELD_COUNT;
    claims->rank[field] = rank;
    return field;
}

enum field claims_add(struct claims *claims, struct slice name, bool nested)
{
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        const char *chosen = claims->chosen->of[field];

        if (chosen != NULL && slice_equals_caseless(name, slice_from(chosen)))
            return award(claims, field, 1);
    }

    const struct name *names = nested ? nested_names : usual_names;
    size_t count = nested ? COUNT_OF(nested_names) : COUNT_OF(usual_names);
    size_t first_rank = nested ? 1 + COUNT_OF(usual_names) : 1;
    struct plain_name plain = make_plain(name);

    for (size_t row = 0; row < count; row++) {
        if (names[row].text[0] == plain.text[0] && strcmp(names[row].text, plain.text) == 0 &&
            !is_chosen(claims->chosen, names[row].field))
            return award(claims, names[row].field, first_rank + row);
    }
    return FIELD_COUNT;
}

unsigned claims_fields(const struct claims *claims)
{
    unsigned fields = 0;

    for (enum field field = 0; field < FIELD_COUNT; field++)
        fields |= claims->rank[field] != 0 ? 1U << field : 0;
    return fields;
}

bool claims_check(const struct claims *claims, const char *what, struct failure *failure)
{
    enum field missing = claims->rank[FIELD_URL] == 0 ? FIELD_URL : FIELD_SIZE;
    const char *chosen = claims->chosen->of[missing];

    if (missing == FIELD_SIZE && (claims_fields(claims) & SIZE_FIELDS))
        return true;
    if (chosen != NULL)
        return fail(failure, "no %s is named %s", what, chosen);
    return fail(failure, "no %s is named %s; name another with --field %s=NAME", what,
                missing == FIELD_URL ? "url, uri, path, key or id"
                                     : "size, bytes, length or sc-bytes",
                words[missing]);
}
