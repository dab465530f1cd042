#include "http/status_line.h"

#include "http/syntax.h"

/* As in Chromium. It is enough for a byte order mark, or for a last body that was a little long. */
#define JUNK_LIMIT 4

/* Whether `text` starts with `opening`, or still might. */
static enum http_progress match_opening(struct slice text, struct slice opening)
{
    if (!slice_equals_caseless(slice_first(text, opening.length),
                               slice_first(opening, text.length)))
        return HTTP_INVALID;
    return text.length >= opening.length ? HTTP_COMPLETE : HTTP_INCOMPLETE;
}

enum http_progress http_seek_status_line(struct slice *text)
{
    /* SHOUTcast's radio servers say ICY in place of a version. */
    const struct slice openings[] = {SLICE("HTTP/"), SLICE("HTTP "), SLICE("ICY ")};
    struct slice start = http_skip_empty_lines(*text);

    for (size_t junk = 0; junk <= JUNK_LIMIT; junk++) {
        *text = slice_skip(start, junk);
        for (size_t index = 0; index < COUNT_OF(openings) - (junk > 0); index++) {
            enum http_progress progress = match_opening(*text, openings[index]);
            if (progress != HTTP_INVALID)
                return progress;
        }
    }
    return HTTP_INVALID;
}

/* What has ended within the word HTTP, or before it, is more likely a response that broke off. */
bool http_is_simple_response(struct slice input, bool has_ended)
{
    struct slice start = http_skip_empty_lines(input);
    enum http_progress progress = http_seek_status_line(&input);

    return progress == HTTP_INVALID ||
           (progress == HTTP_INCOMPLETE && has_ended && input.data != start.data);
}

/* Takes off the first word, or two if there is a gap as in "HTTP/ 1.1". */
static void read_version(struct slice *line, struct http_head *response)
{
    struct slice word = http_cut_word(line), number = word;

    slice_cut(&number, '/');
    if (slice_ends_with(word, SLICE("/")) && line->length > 1 && line->data[1] == '.')
        number = http_cut_word(line);

    bool has_major = number.length > 0 && http_is_digit(number.data[0]);
    bool has_minor = has_major && number.length > 2 && http_is_digit(number.data[2]);
    int version = (has_major ? number.data[0] - '0' : 0) * 10;

    /* RFC 9110 section 2.5: a later version is treated as the highest that we know. */
    response->minor_version = version + (has_minor ? number.data[2] - '0' : 0) > 10;
    response->doubtful |= !http_is_version(word) || version != 10;
}

/* Codes up to 999 are in use, although RFC 9110 defines none above 599. IIS sends "404.1". */
static bool read_code(struct slice *line, struct http_head *response)
{
    struct slice digits = http_cut_digits(line);
    int64_t status = 200; /* as browsers assume */

    http_parse_number(digits, 1000, &status);
    response->status = (int)status;
    response->doubtful |= digits.length != 3 || (line->length > 0 && line->data[0] != ' ');
    return status >= 100 && status <= 999;
}

/* The reason means nothing, and so is simply cut short where it could do harm. */
static void read_reason(struct slice text, struct http_head *response)
{
    size_t length = 0;

    while (length < text.length &&
           (!http_is_control(text.data[length]) || text.data[length] == '\t'))
        length++;
    response->reason = slice_trim(slice_first(text, length));
    response->doubtful |= length < text.length;
}

/* RFC 9112 section 4. */
bool http_read_status_line(struct slice *rest, struct http_head *response, struct http_fault *fault)
{
    const char *start = http_skip_empty_lines(*rest).data;

    if (http_seek_status_line(rest) != HTTP_COMPLETE)
        return http_refuse(fault, 502, "the response has no status line");
    response->doubtful = rest->data != start;

    struct slice line = http_cut_line(rest);
    if (memchr(line.data, '\0', line.length) != NULL)
        return http_refuse(fault, 502, "the status line holds a NUL");
    read_version(&line, response);
    if (!read_code(&line, response))
        return http_refuse(fault, 502, "the status code is not from 100 to 999");
    read_reason(line, response);
    return true;
}
