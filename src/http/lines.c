#include "http/lines.h"

#include "http/status_line.h"
#include "http/syntax.h"

/* It is looked at again whenever more input comes, so it must be small. */
#define OPENING_LENGTH 16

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

/* RFC 9112 section 3, and RFC 1945 section 4.1. */
bool http_check_request_line(struct slice line, bool *simple, struct http_fault *fault)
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
    *simple =
        version.length == 0 && slice_equals(method, SLICE("GET")) && slice_ends_with(line, target);
    if (*simple)
        return true;
    if (version.length == 0)
        return http_refuse(fault, 400, "the request has no version, and is no GET of HTTP/0.9");
    if (!http_is_version(version) || !slice_ends_with(line, version))
        return http_refuse(fault, 400, "the request line is malformed");
    if (version.data[5] != '1')
        return http_refuse(fault, 505, "only HTTP/1.0 and HTTP/1.1 are supported");
    return true;
}

/* Whether the LF at `index` ends an empty line. */
static bool ends_empty_line(struct slice head, size_t index)
{
    const char *at = head.data + index;

    return (index >= 1 && at[-1] == '\n') || (index >= 2 && at[-1] == '\r' && at[-2] == '\n');
}

/*
 * A program that writes CRLF in text mode ends every line in CR CR LF. One such line alone may be
 * a slip in the middle of a head.
 */
static bool ends_response_head(struct slice head, size_t index)
{
    return ends_empty_line(head, index) ||
           (index >= 5 && memcmp(head.data + index - 5, "\r\r\n\r\r", 5) == 0);
}

/* The length of `head` up to the first LF that `is_end` holds for, or 0. */
static size_t find_end(struct slice head, size_t searched, bool is_end(struct slice, size_t))
{
    const char *end = head.data + head.length;

    for (const char *at = head.data + searched; (at = memchr(at, '\n', (size_t)(end - at))); at++)
        if (is_end(head, (size_t)(at - head.data)))
            return (size_t)(at + 1 - head.data);
    return 0;
}

/* How much of `head`, which is the end of `input`, earlier calls have searched. */
static size_t searched_part(struct slice input, struct slice head, size_t length)
{
    size_t start = input.length - head.length;

    return MIN(MAX(length, start), input.length) - start;
}

/* `found` is the length of the head, or 0. Whether the head is over `limit` shows in the result. */
static enum http_progress note_search(struct slice input, struct slice head, size_t found,
                                      size_t limit, size_t *length)
{
    *length = found > 0 ? input.length - head.length + found : input.length;
    if (found > 0)
        return HTTP_COMPLETE;
    return input.length < limit ? HTTP_INCOMPLETE : HTTP_INVALID;
}

/*
 * Judges the request line as soon as it ends, because HTTP/0.9 never sends an empty line. Sets
 * `found` to the length of such a request.
 */
static bool check_request_start(struct slice head, size_t searched, size_t *found,
                                struct http_fault *fault)
{
    struct slice rest = head;
    bool simple = false;

    if (!check_request_opening(head, fault))
        return false;
    if (memchr(head.data + searched, '\n', head.length - searched) == NULL ||
        memrchr(head.data, '\n', searched) != NULL)
        return true;
    if (!http_check_request_line(http_cut_line(&rest), &simple, fault))
        return false;
    *found = simple ? head.length - rest.length : 0;
    return true;
}

enum http_progress http_find_request(struct slice input, size_t *length, struct http_fault *fault)
{
    input = slice_first(input, HTTP_HEAD_LIMIT);
    struct slice head = http_skip_empty_lines(input);
    size_t searched = searched_part(input, head, *length), found = 0;

    if (head.length == 0 || slice_equals(head, SLICE("\r")))
        return HTTP_INCOMPLETE;
    if (!check_request_start(head, searched, &found, fault))
        return HTTP_INVALID;
    if (found == 0)
        found = find_end(head, searched, ends_empty_line);

    enum http_progress progress = note_search(input, head, found, HTTP_HEAD_LIMIT, length);
    if (progress == HTTP_INVALID && memchr(head.data, '\n', head.length) == NULL)
        http_refuse(fault, 414, "the request line is longer than 64 KiB");
    else if (progress == HTTP_INVALID)
        http_refuse(fault, 431, "the request head is longer than 64 KiB");
    return progress;
}

enum http_progress http_find_response(struct slice input, size_t *length, struct http_fault *fault)
{
    input = slice_first(input, HTTP_RESPONSE_HEAD_LIMIT);
    struct slice head = input;
    enum http_progress progress = http_seek_status_line(&head);

    if (progress == HTTP_INVALID)
        http_refuse(fault, 502, "the response has no status line: it is HTTP/0.9, or not HTTP");
    if (progress != HTTP_COMPLETE)
        return progress;

    size_t found = find_end(head, searched_part(input, head, *length), ends_response_head);
    progress = note_search(input, head, found, HTTP_RESPONSE_HEAD_LIMIT, length);
    if (progress == HTTP_INVALID)
        http_refuse(fault, 502, "the response head is longer than 256 KiB");
    return progress;
}

bool http_clean_field_lines(char *text, size_t length, struct http_fault *fault)
{
    struct slice lines = {text, length};
    size_t line_start = 0;

    if (length > 0 && http_is_blank(text[0])) /* RFC 9112 section 2.2 */
        return http_refuse(fault, 400, "the first field line starts with a blank");
    for (size_t index = 0; (index = find_control(lines, index)) < length; index++) {
        size_t first = index;
        if (text[index] == '\r' && index + 1 < length && text[index + 1] == '\n')
            index++;
        if (text[index] != '\n') {
            if (text[index] != '\t')
                return http_refuse(fault, 400, "a field holds a control character");
        } else if (first > line_start && index + 1 < length && http_is_blank(text[index + 1])) {
            text[first] = text[index] = text[index + 1] = ' '; /* RFC 9112 section 5.2 */
        } else {
            line_start = index + 1;
        }
    }
    return true;
}

bool http_check_response_end(struct slice head, struct http_fault *fault)
{
    return (slice_ends_with(head, SLICE("\n")) && ends_response_head(head, head.length - 1)) ||
           http_refuse(fault, 502, "the response head has no end");
}

/*
 * Mends the run of CRs and LFs that starts at `first`, and returns its end. Chromium ends a line at
 * a CR alone, and curl does not. RFC 9112 section 2.2 makes it a space, so that text which a server
 * has copied into a value never becomes a field.
 */
static size_t mend_line_end(char *text, size_t length, size_t first, bool *doubtful)
{
    size_t end = first;
    bool has_lf = false;

    for (; end < length && (text[end] == '\r' || text[end] == '\n'); end++) {
        has_lf |= text[end] == '\n';
        *doubtful |= text[end] == '\r' && (end + 1 == length || text[end + 1] != '\n');
    }
    if (!has_lf)
        memset(text + first, ' ', end - first);
    else if (first > 0 && end < length && http_is_blank(text[end]))
        memset(text + first, ' ', end + 1 - first); /* RFC 9112 section 5.2 */
    return end;
}

/*
 * RFC 9110 section 5.5 lets a recipient keep the other control bytes. Some servers put those in
 * cookies, and browsers accept them. None accepts NUL.
 */
bool http_mend_field_lines(char *text, size_t length, bool *doubtful, struct http_fault *fault)
{
    struct slice lines = {text, length};

    for (size_t index = 0; (index = find_control(lines, index)) < length;) {
        if (text[index] == '\0')
            return http_refuse(fault, 502, "a field holds a NUL");
        if (text[index] == '\r' || text[index] == '\n')
            index = mend_line_end(text, length, index, doubtful);
        else
            index++;
    }
    return true;
}

struct slice http_cut_field_line(struct slice *rest)
{
    struct slice line = slice_cut(rest, '\n');

    while (line.length > 0 && line.data[line.length - 1] == '\r')
        line.length--;
    while (line.length > 0 && line.data[0] == '\r')
        line = slice_skip(line, 1);
    return line;
}

bool http_split_field(struct slice line, struct http_field *field)
{
    struct slice name = slice_first(line, http_token_length(line));
    size_t colon = name.length;

    while (colon < line.length && http_is_blank(line.data[colon]))
        colon++;
    if (name.length == 0 || colon == line.length || line.data[colon] != ':')
        return false;
    *field = (struct http_field){name, slice_trim(slice_skip(line, colon + 1)),
                                 http_identify_field(name), false};
    return true;
}
