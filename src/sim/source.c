#include "sim/source.h"

#include "sim/columns.h"
#include "sim/json_lines.h"
#include "sim/lines.h"
#include "sim/logs.h"

/* After so many lines with none understood, a file is given up without reading the rest. */
#define PATIENCE 1000

/* Names the columns of a W3C log. */
#define DIRECTIVE "#Fields:"

const char *const format_names[FORMAT_COUNT] = {
    [FORMAT_SQUID] = "Squid log", [FORMAT_COMMON] = "common log",    [FORMAT_JSON] = "JSON lines",
    [FORMAT_COLUMNS] = "table",   [FORMAT_IDS] = "sequence id size",
};

/* How well a complaint explains why a file cannot be read. */
enum insight {
    INSIGHT_NONE,
    INSIGHT_UNKNOWN_FORMAT,
    INSIGHT_BEFORE_DATA, /* it may be a mere title */
    INSIGHT_WITHIN_DATA,
};

struct source {
    struct lines *lines;
    struct reading *reading;
    struct columns columns;
    struct json_lines json;
    enum format format;
    bool in_data; /* a header or a line has been understood */
    int64_t understood, unreadable, unreadable_in_data;
    struct failure complaint;
    enum insight insight;
};

struct source *trace_source_open(const char *path, const struct field_names *chosen,
                                 struct reading *reading, struct failure *failure)
{
    struct lines *lines = lines_open(path, failure);

    if (lines == NULL)
        return NULL;

    struct source *source = allocate(sizeof *source);

    source->lines = lines;
    source->reading = reading;
    source->columns.chosen = source->json.chosen = chosen;
    return source;
}

void trace_source_close(struct source *source)
{
    lines_close(source->lines);
    columns_free(&source->columns);
    json_lines_free(&source->json);
    free(source);
}

static bool split(struct source *source, enum format format, struct slice line,
                  struct fields *fields, struct failure *cause)
{
    switch (format) {
    case FORMAT_SQUID:
        return split_squid(line, fields, cause);
    case FORMAT_COMMON:
        return split_common(line, fields, cause);
    case FORMAT_JSON:
        return split_json(&source->json, line, fields, cause);
    case FORMAT_COLUMNS:
        return split_row(&source->columns, line, fields, cause);
    default:
        return split_ids(line, fields, cause);
    }
}

/* Tries the last line's format first, then the others: a log's format can change on a reload. */
static enum skip interpret(struct source *source, struct slice line, struct record *record,
                           struct failure *first_cause)
{
    for (unsigned step = 0; step < FORMAT_COUNT; step++) {
        enum format format = (source->format + step) % FORMAT_COUNT;
        struct failure later_cause;
        struct failure *cause = first_cause->message[0] == '\0' ? first_cause : &later_cause;
        struct fields fields = {0};

        if (!split(source, format, line, &fields, cause))
            continue;

        enum skip skip = record_from_fields(&fields, record, cause);

        if (skip != SKIP_UNREADABLE) {
            source->format = format;
            source->reading->formats |= 1U << format;
            source->in_data = true;
            source->understood++;
            return skip;
        }
    }
    return SKIP_UNREADABLE;
}

static void complain(struct source *source, struct slice line, struct failure *cause)
{
    enum insight insight = source->in_data             ? INSIGHT_WITHIN_DATA
                           : cause->message[0] != '\0' ? INSIGHT_BEFORE_DATA
                                                       : INSIGHT_UNKNOWN_FORMAT;

    source->unreadable++;
    source->unreadable_in_data += source->in_data;
    if (insight <= source->insight)
        return;
    if (memchr(line.data, '\0', line.length) != NULL)
        fail(cause, "it holds binary data, not text");
    else if (cause->message[0] == '\0')
        fail(cause,
             "\"%.*s\" is not a line of a Squid, common or JSON log, nor \"sequence id size\", nor "
             "a header that names a url and a size column (see --field)",
             SLICE_PRINT(slice_first(line, 60)));
    source->insight = insight;
    fail(&source->complaint, "%s, line %jd: %s", lines_name(source->lines),
         (intmax_t)lines_number(source->lines), cause->message);
}

/* Blank, or the empty row of a spreadsheet. */
static bool is_empty(struct slice line)
{
    for (size_t index = 0; index < line.length; index++) {
        if (strchr(" \t,;|\"\x1a", line.data[index]) == NULL || line.data[index] == '\0')
            return false;
    }
    return true;
}

static bool is_directive(struct slice line)
{
    return slice_equals_caseless(slice_first(line, strlen(DIRECTIVE)), SLICE(DIRECTIVE));
}

static bool is_message(struct slice line)
{
    return slice_starts_with(line, SLICE("#")) || slice_starts_with(line, SLICE("larder: "));
}

static bool adopt_header(struct source *source, struct slice line, struct failure *cause)
{
    struct failure header_cause = {""};
    bool adopted;

    /* Cut at its commas, JSON can look like a header. */
    if (looks_like_json(line))
        return false;
    if (is_directive(line))
        adopted = columns_read_directive(&source->columns, slice_skip(line, strlen(DIRECTIVE)),
                                         &header_cause);
    else
        adopted = columns_read_header(&source->columns, line, &header_cause);
    if (adopted) {
        source->format = FORMAT_COLUMNS;
        source->in_data = true;
    } else if (cause->message[0] == '\0') {
        *cause = header_cause;
    }
    return adopted;
}

/* Whether the line gave a record. */
static bool read_line(struct source *source, struct slice line, struct record *record)
{
    struct failure cause;
    bool from_syslog = source->format != FORMAT_COLUMNS && skip_syslog_header(&line);

    /* Joined files each bring their own byte-order mark, and so may a syslog message. */
    if (slice_starts_with(line, SLICE("\xef\xbb\xbf")))
        line = slice_skip(line, 3);
    if (is_empty(line))
        return false;
    cause.message[0] = '\0';

    enum skip skip = is_directive(line) ? SKIP_UNREADABLE
                     : is_message(line) ? SKIP_MESSAGE
                                        : interpret(source, line, record, &cause);

    /* A system's log has other programs' lines among the requests, broken or not. */
    if (skip == SKIP_UNREADABLE && from_syslog && source->understood > 0 &&
        cause.message[0] == '\0' && memmem(line.data, line.length, "GET", 3) == NULL)
        skip = SKIP_MESSAGE;
    if (skip == SKIP_UNREADABLE) {
        if (!from_syslog && adopt_header(source, line, &cause))
            return false;
        complain(source, line, &cause);
    }
    source->reading->skipped[skip] += skip != SKIP_NONE;
    return skip == SKIP_NONE;
}

static enum source_outcome conclude(struct source *source, struct failure *failure)
{
    source->reading->named_fields |= source->columns.found | source->json.found;
    if (source->unreadable == 0)
        return SOURCE_ENDED;
    if (source->understood == 0 || source->unreadable_in_data > source->understood) {
        *failure = source->complaint;
        return SOURCE_FAILED;
    }
    if (source->reading->first_unreadable.message[0] == '\0')
        source->reading->first_unreadable = source->complaint;
    return SOURCE_ENDED;
}

enum source_outcome trace_source_next(struct source *source, struct record *record,
                                      struct failure *failure)
{
    struct slice line;

    while (source->understood > 0 || source->unreadable < PATIENCE) {
        enum line_outcome outcome = lines_next(source->lines, &line, failure);

        if (outcome == LINE_FAILED)
            return SOURCE_FAILED;
        if (outcome == LINE_NO_MORE)
            break;
        if (outcome == LINE_TOO_LONG)
            source->reading->skipped[SKIP_TOO_LONG]++;
        else if (read_line(source, line, record))
            return SOURCE_RECORD;
    }
    return conclude(source, failure);
}
