/* What one line of a trace says, whatever its format, and whether it counts as a request. */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

enum field {
    FIELD_URL,
    FIELD_QUERY, /* where the URL leaves it out */
    FIELD_SITE,  /* the server's name, where the URL is only a path */
    FIELD_SIZE,
    FIELD_BODY_SIZE,
    FIELD_MESSAGE_SIZE, /* with the headers */
    FIELD_TIME,
    FIELD_DATE,
    FIELD_METHOD,
    FIELD_STATUS,
    FIELD_RESULT, /* as Squid spells it */
    FIELD_TYPE,
    /* The forms of the latency. Of those that a line has, the last one counts. */
    FIELD_DURATION,   /* with no unit: taken as milliseconds */
    FIELD_TIME_TAKEN, /* W3C's: seconds if it has decimals, as CloudFront's; or IIS's milliseconds
                       */
    FIELD_MILLISECONDS,
    FIELD_SECONDS,
    FIELD_MICROSECONDS,
    FIELD_NANOSECONDS,
    FIELD_COUNT,
};

/* The text of each field. Those that the line lacks are empty. */
struct fields {
    struct slice text[FIELD_COUNT];
    char separator; /* of a table's cells, which shows what a comma in a number means; or 0 */
};

/* Why a line is not a request. */
enum skip {
    SKIP_NONE,
    SKIP_METHOD,
    SKIP_STATUS,
    SKIP_ABORTED,
    SKIP_NO_SIZE,
    SKIP_MESSAGE,
    SKIP_TOO_LONG,
    SKIP_UNREADABLE,
    SKIP_COUNT,
};

struct skip_description {
    const char *name, *phrase;
};

extern const struct skip_description skip_descriptions[SKIP_COUNT];

/* What the cache that wrote the log knew of the document. */
enum testimony {
    TESTIMONY_NONE,
    TESTIMONY_UNCHANGED,
    TESTIMONY_CHANGED,
};

#define RECORD_SIZE_LIMIT (16 * 1024 * GIB)

struct record {
    uint64_t url;  /* a hash */
    uint64_t site; /* a hash of the host, or of the URL if it names none */
    int64_t time;  /* if `timed` */
    int64_t size;  /* 0: the last known one */
    float latency; /* seconds that the origin took; 0: not measured */
    uint16_t media_type;
    enum testimony testimony;
    bool timed, query_hidden, size_has_headers, unit_assumed;
};

/* With SKIP_UNREADABLE, `failure` has the cause. */
enum skip record_from_fields(const struct fields *fields, struct record *record,
                             struct failure *failure);
