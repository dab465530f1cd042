#include "http/lines.h"

#include "http/syntax.h"

/* Both are looked at again whenever more input comes, so they must be small. */
#define EMPTY_LINES_LIMIT 32
#define OPENING_LENGTH 16

#define VERSION_LENGTH (sizeof "HTTP/1.1" - 1)

struct slice http_skip_empty_lines(struct slice text)
{
    for (int count = 0; count < EMPTY_LINES_LIMIT; count++) {
        if (slice_starts_with(text, SLICE("\r\n")))
            text = slice_skip(text, 2);
        else if (slice_starts_with(text, SLICE("\n")))
            text = slice_skip(text, 1);
        else
            break;
    }
    return text;
}

struct slice http_cut_line(struct slice *rest)
{
    struct slice line = slice_cut(rest, '\n');

    if (line.length > 0 && line.data[line.length - 1] == '\r')
        line.length--;
    return line;
}

/* The high bit of some byte is set if, and only if, one of the eight is a control byte. */
static uint64_t control_bits(const char *bytes)
{
    const uint64_t each = UINT64_MAX / 0xff;
    uint64_t word;

    memcpy(&word, bytes, sizeof word);
    return ((word - each * ' ') | ((word ^ each * 0x7f) - each)) & ~word & each * 0x80;
}

/* Where the first control byte at or after `index` is, or the length if there is none. */
static size_t find_control(struct slice text, size_t index)
{
    while (index + sizeof(uint64_t) <= text.length && control_bits(text.data + index) == 0)
        index += sizeof(uint64_t);
    while (index < text.length && !http_is_control(text.data[index]))
        index++;
    return index;
}

/* RFC 9112 section 2.3. */
static bool is_version(struct slice word)
{
    return word.length == VERSION_LENGTH && slice_starts_with(word, SLICE("HTTP/")) &&
           http_is_digit(word.data[5]) && word.data[6] == '.' && http_is_digit(word.data[7]);
}

static bool check_request_opening(struct slice text, struct http_fault *fault)
{
    struct slice opening = slice_first(text, OPENING_LENGTH);
    size_t method_length = http_token_length(opening);

    if (method_length == opening.length ||
        (method_length > 0 && opening.data[method_length] == ' '))
        return true;
    if (opening.data[0] == '\x16')
        return http_refuse(fault, 400, "the client speaks TLS where plain HTTP is expected");
    return http_refuse(fault, 400, "the request is not HTTP");
}

/* RFC 1945 section 6 would take this for a Simple-Response, but so it would any garbage. */
static bool check_response_opening(struct slice text, struct http_fault *fault)
{
    return slice_starts_with(SLICE("HTTP/"), slice_first(text, strlen("HTTP/"))) ||
           http_refuse(fault, 502, "the response has no status line: it is HTTP/0.9, or not HTTP");
}

bool http_is_simple_response(struct slice input, bool has_ended)
{
    struct http_fault fault;
    struct slice head = http_skip_empty_lines(input);

    if (head.length == 0 || slice_equals(head, SLICE("\r")))
        return has_ended && input.length > 0;
    return !check_response_opening(head, &fault);
}

/* RFC 9112 section 3. */
bool http_check_request_line(struct slice line, struct http_fault *fault)
{
    struct slice rest = line;
    struct slice method = slice_cut(&rest, ' ');

    rest = slice_trim(rest);
    struct slice target = slice_cut(&rest, ' ');
    struct slice version = slice_trim(rest);

    if (target.length > HTTP_URL_LIMIT)
        return http_refuse(fault, 414, "the URL is longer than 16 KiB");
    if (!http_is_token(method) || target.length == 0 || find_control(line, 0) < line.length)
        return http_refuse(fault, 400, "the request line is malformed");
    if (version.length == 0)
        return http_refuse(fault, 400, "the request has no version: HTTP/0.9 is not supported");
    if (!is_version(version) || !slice_ends_with(line, version))
        return http_refuse(fault, 400, "the request line is malformed");
    if (version.data[5] != '1')
        return http_refuse(fault, 505, "only HTTP/1.0 and HTTP/1.1 are supported");
    return true;
}

/* RFC 9112 section 4. Codes up to 999 are in use, although RFC 9110 defines none above 599. */
bool http_check_status_line(struct slice line, struct http_fault *fault)
{
    struct slice rest = line;
    struct slice version = slice_cut(&rest, ' ');

    rest = slice_trim(rest);
    struct slice code = slice_cut(&rest, ' ');
    int64_t status;

    if (!is_version(version) || version.data[5] != '1')
        return http_refuse(fault, 502, "the response is neither HTTP/1.0 nor HTTP/1.1");
    if (code.length != 3 || !slice_to_number(code, &status) || status < 100)
        return http_refuse(fault, 502, "the status code is malformed");
    for (size_t index = 0; (index = find_control(line, index)) < line.length; index++)
        if (line.data[index] != '\t')
            return http_refuse(fault, 502, "the status line holds a control character");
    return true;
}

static void refuse_long_head(struct slice head, bool is_response, struct http_fault *fault)
{
    if (is_response)
        http_refuse(fault, 502, "the response head is longer than 64 KiB");
    else if (memchr(head.data, '\n', head.length) == NULL)
        http_refuse(fault, 414, "the request line is longer than 64 KiB");
    else
        http_refuse(fault, 431, "the request head is longer than 64 KiB");
}

/* Judges the start line as soon as it ends, because HTTP/0.9 would never send an empty line. */
static bool check_start_line(struct slice head, size_t searched, bool is_response,
                             struct http_fault *fault)
{
    if (!(is_response ? check_response_opening : check_request_opening)(head, fault))
        return false;
    if (memchr(head.data + searched, '\n', head.length - searched) == NULL ||
        memrchr(head.data, '\n', searched) != NULL)
        return true;
    struct slice line = http_cut_line(&head);
    return (is_response ? http_check_status_line : http_check_request_line)(line, fault);
}

/* The length of `head` up to the end of its first empty line, or 0. It opens with no line end. */
static size_t find_empty_line(struct slice head, size_t searched)
{
    const char *end = head.data + head.length;

    for (const char *at = head.data + searched; (at = memchr(at, '\n', (size_t)(end - at))); at++)
        if (at[-1] == '\n' || (at[-1] == '\r' && at[-2] == '\n'))
            return (size_t)(at + 1 - head.data);
    return 0;
}

static enum http_progress find_head(struct slice input, size_t *length, bool is_response,
                                    struct http_fault *fault)
{
    input = slice_first(input, HTTP_HEAD_LIMIT);
    struct slice head = http_skip_empty_lines(input);
    size_t start = input.length - head.length;
    size_t searched = MIN(MAX(*length, start), input.length) - start;

    if (head.length == 0 || slice_equals(head, SLICE("\r")))
        return HTTP_INCOMPLETE;
    if (!check_start_line(head, searched, is_response, fault))
        return HTTP_INVALID;

    size_t found = find_empty_line(head, searched);
    *length = found > 0 ? start + found : input.length;
    if (found > 0)
        return HTTP_COMPLETE;
    if (input.length < HTTP_HEAD_LIMIT)
        return HTTP_INCOMPLETE;
    refuse_long_head(head, is_response, fault);
    return HTTP_INVALID;
}

enum http_progress http_find_request(struct slice input, size_t *length, struct http_fault *fault)
{
    return find_head(input, length, false, fault);
}

enum http_progress http_find_response(struct slice input, size_t *length, struct http_fault *fault)
{
    return find_head(input, length, true, fault);
}

/*
 * RFC 9110 section 5.5 forbids NUL and CR, and lets a recipient keep other control bytes. Some
 * servers put those in cookies, and browsers accept them.
 */
static bool is_tolerated(char control, bool is_response)
{
    return control == '\t' || (is_response && control != '\0' && control != '\r');
}

/* Blanks after a response's field name are dropped later, but http-parser lets only spaces by. */
static void untab_after_name(char *line, size_t length)
{
    size_t index = http_token_length((struct slice){line, length});

    for (; index < length && http_is_blank(line[index]); index++)
        line[index] = ' ';
}

bool http_clean_field_lines(char *text, size_t length, bool is_response, struct http_fault *fault)
{
    struct slice lines = {text, length};
    size_t line_start = 0;
    bool has_tab = false;

    if (length > 0 && http_is_blank(text[0])) /* RFC 9112 section 2.2 */
        return http_refuse(fault, 400, "the first field line starts with a blank");
    for (size_t index = 0; (index = find_control(lines, index)) < length; index++) {
        size_t first = index;
        if (text[index] == '\r' && index + 1 < length && text[index + 1] == '\n')
            index++;
        if (text[index] != '\n') {
            if (!is_tolerated(text[index], is_response))
                return http_refuse(fault, 400, "a field holds a control character");
            has_tab |= text[index] == '\t';
        } else if (first > line_start && index + 1 < length && http_is_blank(text[index + 1])) {
            text[first] = text[index] = text[index + 1] = ' '; /* RFC 9112 section 5.2 */
        } else {
            if (has_tab)
                untab_after_name(text + line_start, first - line_start);
            has_tab = false;
            line_start = index + 1;
        }
    }
    return true;
}
