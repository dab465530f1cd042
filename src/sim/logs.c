#include "sim/logs.h"

#include "sim/values.h"

#include <ctype.h>

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static struct slice take_word(struct slice *rest)
{
    size_t start = 0;

    while (start < rest->length && is_blank(rest->data[start]))
        start++;

    size_t end = start;

    while (end < rest->length && !is_blank(rest->data[end]))
        end++;

    struct slice word = slice_skip(slice_first(*rest, end), start);

    *rest = slice_skip(*rest, end);
    return word;
}

static struct slice last_word(struct slice text)
{
    size_t start = text.length;

    while (start > 0 && !is_blank(text.data[start - 1]))
        start--;
    return slice_skip(text, start);
}

static bool starts_with_digit(struct slice text)
{
    return text.length > 0 && isdigit((unsigned char)text.data[0]);
}

bool split_squid(struct slice line, struct fields *fields, struct failure *failure)
{
    fields->text[FIELD_TIME] = take_word(&line);
    fields->text[FIELD_MILLISECONDS] = take_word(&line);
    take_word(&line); /* the client */

    struct slice outcome = take_word(&line);

    fields->text[FIELD_RESULT] = slice_cut(&outcome, '/');
    fields->text[FIELD_STATUS] = outcome;
    if (!starts_with_digit(fields->text[FIELD_TIME]) || !starts_with_digit(outcome))
        return false;
    fields->text[FIELD_SIZE] = take_word(&line);
    fields->text[FIELD_METHOD] = take_word(&line);
    fields->text[FIELD_URL] = take_word(&line);
    take_word(&line); /* the user */

    struct slice hierarchy = take_word(&line);

    fields->text[FIELD_TYPE] = take_word(&line);
    return hierarchy.length > 0 || fail(failure, "it ends before the fields of a Squid log do");
}

/* Takes up to the quotation mark that a status follows: old servers left others unescaped. */
static bool take_request(struct slice *rest, struct slice *request)
{
    for (size_t end = 0; end + 2 < rest->length; end++) {
        if (rest->data[end] != '"' || !is_blank(rest->data[end + 1]))
            continue;

        struct slice after = slice_skip(*rest, end + 1);
        struct slice status = take_word(&after);

        if (starts_with_digit(status) || slice_equals(status, SLICE("-"))) {
            *request = slice_trim(slice_first(*rest, end));
            *rest = slice_skip(*rest, end + 1);
            return true;
        }
    }
    return false;
}

static void split_request(struct slice request, struct fields *fields)
{
    struct slice version = last_word(request);

    if (slice_starts_with(version, SLICE("HTTP/")))
        request.length -= version.length;
    fields->text[FIELD_METHOD] = request.length > 0 ? take_word(&request) : SLICE("-");
    fields->text[FIELD_URL] = slice_trim(request);
}

/* Apache's vhost_combined has "site:port" before the usual client, identity and user. */
static struct slice virtual_host(struct slice front)
{
    struct slice first = take_word(&front), port = first;
    struct slice name = slice_cut(&port, ':');
    int64_t number;

    take_word(&front);
    take_word(&front);
    return take_word(&front).length > 0 && slice_to_number(port, &number) ? name : SLICE("");
}

/*
 * Nexus has three numbers after the status: the size of the request's body, which a GET lacks, the
 * response's size, and milliseconds. `rest` follows the first.
 */
static void split_nexus_numbers(struct slice rest, struct fields *fields)
{
    struct slice first = fields->text[FIELD_SIZE];
    struct slice size = take_word(&rest), elapsed = take_word(&rest), agent = take_word(&rest);
    int64_t number;

    if ((slice_equals(first, SLICE("-")) || slice_equals(first, SLICE("0"))) &&
        slice_to_number(size, &number) && slice_to_number(elapsed, &number) &&
        (agent.length == 0 || agent.data[0] == '"')) {
        fields->text[FIELD_SIZE] = size;
        fields->text[FIELD_MILLISECONDS] = elapsed;
    }
}

bool split_common(struct slice line, struct fields *fields, struct failure *failure)
{
    struct slice front = slice_cut(&line, '['), request;

    fields->text[FIELD_TIME] = slice_cut(&line, ']');
    line = slice_trim(line);
    if (!slice_starts_with(line, SLICE("\"")))
        return false;
    line = slice_skip(line, 1);
    if (!take_request(&line, &request))
        return fail(failure, "no status follows the quoted request");
    split_request(request, fields);
    fields->text[FIELD_SITE] = virtual_host(front);
    fields->text[FIELD_STATUS] = take_word(&line);
    fields->text[FIELD_SIZE] = take_word(&line);
    split_nexus_numbers(line, fields);

    struct slice tail = last_word(line);

    /* Squid's own versions of these formats end in its result code. */
    if (slice_starts_with(tail, SLICE("TCP_")))
        fields->text[FIELD_RESULT] = slice_cut(&tail, ':');
    return fields->text[FIELD_SIZE].length > 0 || fail(failure, "no size follows the status");
}

bool split_ids(struct slice line, struct fields *fields, struct failure *failure)
{
    int64_t sequence;

    (void)failure;
    if (!slice_to_number(take_word(&line), &sequence))
        return false;
    fields->text[FIELD_URL] = take_word(&line);
    fields->text[FIELD_SIZE] = take_word(&line);
    return fields->text[FIELD_SIZE].length > 0 && take_word(&line).length == 0;
}

/* "Aug 21 22:08:13", or a time as in RFC 3339. */
static bool take_syslog_time(struct slice *rest)
{
    struct slice first = take_word(rest);
    int64_t number;

    if (starts_with_digit(first))
        return first.length > 10 && first.data[10] == 'T' && read_timestamp(first, &number);
    return first.length == 3 && slice_to_number(take_word(rest), &number) &&
           read_time_of_day(take_word(rest), &number);
}

/* "TIME [HOST] TAG:" */
static bool take_traditional_header(struct slice *rest)
{
    return take_syslog_time(rest) && (slice_ends_with(take_word(rest), SLICE(":")) ||
                                      slice_ends_with(take_word(rest), SLICE(":")));
}

/* "1 TIME HOST PROGRAM PROCESS MESSAGE-ID", and "-" or elements like [name key="value"]. */
static bool take_rfc5424_header(struct slice *rest)
{
    size_t end = 0;

    for (int word = 0; word < 6; word++)
        take_word(rest);
    *rest = slice_trim(*rest);
    if (!slice_starts_with(*rest, SLICE("[")))
        return slice_equals(take_word(rest), SLICE("-"));
    for (; end < rest->length && !slice_starts_with(slice_skip(*rest, end), SLICE("] ")); end++)
        end += rest->data[end] == '\\';
    *rest = slice_skip(*rest, end + 1);
    return true;
}

bool skip_syslog_header(struct slice *line)
{
    struct slice rest = *line;
    int64_t priority;
    bool has_priority = slice_starts_with(rest, SLICE("<"));

    if (has_priority && !slice_to_number(slice_skip(slice_cut(&rest, '>'), 1), &priority))
        return false;
    if (!(has_priority && slice_starts_with(rest, SLICE("1 ")) ? take_rfc5424_header(&rest)
                                                               : take_traditional_header(&rest)))
        return false;
    *line = slice_trim(rest);
    return true;
}
