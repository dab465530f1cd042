#include "log/format.h"

#include "base/clock.h"
#include "base/hash.h"
#include "http/forward.h"
#include "log/file.h"
#include "log/text.h"

/* How much of a line each of the texts that others chose may take. */
#define METHOD_ROOM 32
#define URL_ROOM 2400
#define USER_ROOM 192
#define TYPE_ROOM 128
#define REFERER_ROOM 500
#define AGENT_ROOM 320
/* In the few lines that have them, these are taken from the referer's. */
#define RULE_ROOM 128
#define HOST_ROOM 256
/* Keys, numbers, addresses and codes, in the format where they take most. */
#define OWN_TEXT_ROOM 524

_Static_assert(METHOD_ROOM + URL_ROOM + USER_ROOM + TYPE_ROOM + REFERER_ROOM + AGENT_ROOM +
                       OWN_TEXT_ROOM <=
                   LOG_LINE_LIMIT,
               "every line fits");

#define SPELLED_ADDRESS_COUNT 512

struct spelled_address {
    struct address address;
    struct address_text spelling;
    size_t length; /* 0: the place is free */
};

struct log_formatter {
    int64_t second;
    enum log_format format;
    char date[40]; /* of that second, in that format */
    size_t date_length;
    struct spelled_address addresses[SPELLED_ADDRESS_COUNT];
    char line[LOG_LINE_LIMIT];
};

#define CODE(text)                                                                                 \
    {                                                                                              \
        text, sizeof(text) - 1                                                                     \
    }

/* Squid's own codes, which is what analysers know. */
static const struct slice result_codes[] = {
    [RESULT_NONE] = CODE("NONE_NONE"),
    [RESULT_LOCAL] = CODE("NONE_NONE"),
    [RESULT_DENIED] = CODE("TCP_DENIED"),
    [RESULT_TUNNEL] = CODE("TCP_TUNNEL"),
    [RESULT_MISS] = CODE("TCP_MISS"),
    [RESULT_CLIENT_REFRESH_MISS] = CODE("TCP_CLIENT_REFRESH_MISS"),
    [RESULT_HIT] = CODE("TCP_HIT"),
    [RESULT_MEMORY_HIT] = CODE("TCP_MEM_HIT"),
    [RESULT_IMS_HIT] = CODE("TCP_IMS_HIT"),
    [RESULT_INM_HIT] = CODE("TCP_INM_HIT"),
    [RESULT_COLLAPSED_HIT] = CODE("TCP_CF_HIT"),
    [RESULT_STALE_HIT] = CODE("TCP_STALE_HIT"),
    [RESULT_OFFLINE_HIT] = CODE("TCP_OFFLINE_HIT"),
    [RESULT_REFRESH_UNMODIFIED] = CODE("TCP_REFRESH_UNMODIFIED"),
    [RESULT_REFRESH_MODIFIED] = CODE("TCP_REFRESH_MODIFIED"),
    [RESULT_REFRESH_FAILED_STALE] = CODE("TCP_REFRESH_FAIL_OLD"),
    [RESULT_REFRESH_FAILED_ERROR] = CODE("TCP_REFRESH_FAIL_ERR"),
};

struct log_formatter *log_formatter_create(void)
{
    return allocate(sizeof(struct log_formatter));
}

void log_formatter_destroy(struct log_formatter *formatter)
{
    free(formatter);
}

static void spell_date(struct log_formatter *formatter)
{
    time_t second = (time_t)formatter->second;
    char *date = formatter->date;
    size_t size = sizeof formatter->date;
    struct tm parts = {0};

    gmtime_r(&second, &parts);
    if (formatter->format == LOG_FORMAT_COMBINED)
        formatter->date_length = strftime(date, size, "%d/%b/%Y:%H:%M:%S +0000", &parts);
    else if (formatter->format == LOG_FORMAT_JSON)
        formatter->date_length = strftime(date, size, "%Y-%m-%dT%H:%M:%S", &parts);
    else
        formatter->date_length = (size_t)(put_padded(date, second, 9, ' ') - date);
}

static char *put_time(char *out, struct log_formatter *formatter, enum log_format format,
                      int64_t time)
{
    if (formatter->second != time / SECOND || formatter->format != format ||
        formatter->date_length == 0) {
        formatter->second = time / SECOND;
        formatter->format = format;
        spell_date(formatter);
    }
    out = put_slice(out, (struct slice){formatter->date, formatter->date_length});
    if (format == LOG_FORMAT_COMBINED)
        return out;
    *out++ = '.';
    return put_padded(out, time % SECOND / MILLISECOND, 3, '0');
}

static struct slice spell_address(struct log_formatter *formatter, const struct address *address)
{
    uint64_t halves[2];

    memcpy(halves, address->bytes, sizeof halves);
    if ((halves[0] | halves[1]) == 0)
        return SLICE("");

    struct spelled_address *known =
        &formatter->addresses[hash_number(halves[0] ^ halves[1]) % SPELLED_ADDRESS_COUNT];
    if (known->length == 0 || memcmp(known->address.bytes, halves, sizeof halves) != 0) {
        known->address = *address;
        known->spelling = address_format(address);
        known->length = strlen(known->spelling.text);
    }
    return (struct slice){known->spelling.text, known->length};
}

static char *put_result(char *out, const struct report *report)
{
    out = put_slice(out, result_codes[report->result]);
    if (report->timed_out)
        return put_slice(out, SLICE("_TIMEDOUT"));
    return report->aborted ? put_slice(out, SLICE("_ABORTED")) : out;
}

static struct slice hierarchy_code(const struct report *report)
{
    if (!address_is_known(&report->peer))
        return SLICE("HIER_NONE");
    return report->through_parent ? SLICE("FIRSTUP_PARENT") : SLICE("HIER_DIRECT");
}

static struct slice media_type(const struct report *report)
{
    struct slice rest = report->content_type;

    return slice_trim(slice_cut(&rest, ';'));
}

/* Ends a field that began at `start`: an empty one is a dash. */
static char *end_field(const char *start, char *out, char separator)
{
    if (out == start)
        *out++ = '-';
    *out++ = separator;
    return out;
}

static char *put_word(char *out, struct slice text, size_t room, char separator)
{
    return end_field(out, put_escaped(out, text, ESCAPE_PERCENT, room), separator);
}

static char *put_method_and_url(char *out, const struct report *report, bool query)
{
    out = put_word(out, report->method, METHOD_ROOM, ' ');
    return end_field(out, put_url(out, report->url, query, URL_ROOM), ' ');
}

static char *put_squid(char *out, struct log_formatter *formatter, const struct report *report,
                       bool query)
{
    out = put_time(out, formatter, LOG_FORMAT_SQUID, report->finished);
    *out++ = ' ';
    out = put_padded(out, report->duration / MILLISECOND, 6, ' ');
    *out++ = ' ';
    out = end_field(out, put_slice(out, spell_address(formatter, &report->client)), ' ');
    out = end_field(out, put_result(out, report), '/');
    out = end_field(out, put_padded(out, report->status, 3, '0'), ' ');
    out = end_field(out, put_number(out, report->bytes), ' ');
    out = put_method_and_url(out, report, query);
    out = put_word(out, report->user, USER_ROOM, ' ');
    out = end_field(out, put_slice(out, hierarchy_code(report)), '/');
    out = end_field(out, put_slice(out, spell_address(formatter, &report->peer)), ' ');
    return put_word(out, media_type(report), TYPE_ROOM, '\n');
}

static char *put_combined(char *out, struct log_formatter *formatter, const struct report *report,
                          bool query)
{
    out = end_field(out, put_slice(out, spell_address(formatter, &report->client)), ' ');
    out = put_slice(out, SLICE("- "));
    out = put_word(out, report->user, USER_ROOM, ' ');
    *out++ = '[';
    out = put_time(out, formatter, LOG_FORMAT_COMBINED, report->finished);
    out = put_slice(out, SLICE("] \""));
    out = put_method_and_url(out, report, query);
    if (report->is_http2)
        out = put_slice(out, SLICE("HTTP/2.0\" "));
    else
        out = put_slice(out,
                        report->minor_version == 0 ? SLICE("HTTP/1.0\" ") : SLICE("HTTP/1.1\" "));
    /* Analysers refuse status 0, and know 499 as nginx's "the client left before an answer". */
    out = end_field(out, put_number(out, report->status != 0 ? report->status : 499), ' ');
    out = end_field(out, put_number(out, report->body_bytes), ' ');
    *out++ = '"';
    out = end_field(out, put_url(out, report->referer, query, REFERER_ROOM), '"');
    out = put_slice(out, SLICE(" \""));
    out = end_field(out, put_escaped(out, report->user_agent, ESCAPE_HEX, AGENT_ROOM), '"');
    return put_slice(out, SLICE("\n"));
}

/* Starts a member of a JSON object, after the first. */
#define PUT_KEY(out, key) put_slice(out, SLICE(",\"" key "\":"))

/* Quotes what was written from `start` + 1 on. An empty string is null. */
static char *end_string(char *start, char *out)
{
    if (out == start + 1)
        return put_slice(start, SLICE("null"));
    *start = *out = '"';
    return out + 1;
}

static char *put_string(char *out, struct slice text, size_t room)
{
    return end_string(out, put_escaped(out + 1, text, ESCAPE_JSON, room));
}

static char *put_own_string(char *out, struct slice text)
{
    return end_string(out, put_slice(out + 1, text));
}

static char *put_json(char *out, struct log_formatter *formatter, const struct report *report,
                      bool query)
{
    out = put_slice(out, SLICE("{\"time\":\""));
    out = put_time(out, formatter, LOG_FORMAT_JSON, report->finished);
    out = put_slice(out, SLICE("Z\""));
    out = put_number(PUT_KEY(out, "duration_ms"), report->duration / MILLISECOND);
    out = put_own_string(PUT_KEY(out, "client"), spell_address(formatter, &report->client));
    out = PUT_KEY(out, "result");
    out = end_string(out, put_result(out + 1, report));
    out = put_number(PUT_KEY(out, "status"), report->status);
    out = put_number(PUT_KEY(out, "bytes"), report->bytes);
    out = put_number(PUT_KEY(out, "body_bytes"), report->body_bytes);
    out = put_string(PUT_KEY(out, "method"), report->method, METHOD_ROOM);
    out = PUT_KEY(out, "url");
    out = end_string(out, put_url(out + 1, report->url, query, URL_ROOM));
    out = put_string(PUT_KEY(out, "user"), report->user, USER_ROOM);
    out = put_own_string(PUT_KEY(out, "hierarchy"), hierarchy_code(report));
    out = put_own_string(PUT_KEY(out, "peer"), spell_address(formatter, &report->peer));
    out = put_string(PUT_KEY(out, "content_type"), media_type(report), TYPE_ROOM);
    out = PUT_KEY(out, "referer");
    out =
        end_string(out, put_url(out + 1, report->referer, query,
                                REFERER_ROOM - (report->rule != NULL ? RULE_ROOM + HOST_ROOM : 0)));
    out = put_string(PUT_KEY(out, "user_agent"), report->user_agent, AGENT_ROOM);
    out = put_own_string(PUT_KEY(out, "protocol"),
                         slice_from(http_protocol_name(report->is_http2, report->minor_version)));
    out =
        put_own_string(PUT_KEY(out, "origin_protocol"),
                       slice_from(report->origin_protocol != NULL ? report->origin_protocol : ""));
    out = put_string(PUT_KEY(out, "rule"), slice_from(report->rule != NULL ? report->rule : ""),
                     RULE_ROOM);
    out = put_string(PUT_KEY(out, "would_deny"), report->reported_host, HOST_ROOM);
    out = put_own_string(PUT_KEY(out, "reason"), slice_from(reason_label(report->reason)));
    return put_slice(out, SLICE("}\n"));
}

struct slice log_format_line(struct log_formatter *formatter, const struct log_settings *settings,
                             const struct report *report)
{
    char *start = formatter->line, *end;

    if (settings->format == LOG_FORMAT_COMBINED)
        end = put_combined(start, formatter, report, settings->query_strings);
    else if (settings->format == LOG_FORMAT_JSON)
        end = put_json(start, formatter, report, settings->query_strings);
    else
        end = put_squid(start, formatter, report, settings->query_strings);
    return (struct slice){start, (size_t)(end - start)};
}
