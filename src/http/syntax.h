/* The small rules that all parts of a message share: lines, tokens, numbers and lists. */
#pragma once

#include "http/message.h"

extern const bool http_token_bytes[256];

/* How many bytes at the start of `text` may stand in a token. */
static inline size_t http_token_length(struct slice text)
{
    size_t length = 0;

    while (length < text.length && http_token_bytes[(unsigned char)text.data[length]])
        length++;
    return length;
}

static inline bool http_is_token(struct slice text)
{
    return text.length > 0 && http_token_length(text) == text.length;
}

static inline bool http_is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}

static inline bool http_is_letter(char byte)
{
    return ascii_lower(byte) >= 'a' && ascii_lower(byte) <= 'z';
}

static inline bool http_is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static inline bool http_is_control(char byte)
{
    return (unsigned char)byte < ' ' || byte == 0x7f;
}

/* Sets the fault and returns false. */
static inline bool http_refuse(struct http_fault *fault, int status, const char *cause)
{
    *fault = (struct http_fault){status, cause};
    return false;
}

/* A head with nothing in it. The room for fields is large, and is left as it is. */
static inline void http_clear_head(struct http_head *head)
{
    memset(head, 0, offsetof(struct http_head, fields));
    head->content_length = HTTP_LENGTH_UNKNOWN;
}

/* `text` without the few empty lines that may stand before a head. */
struct slice http_skip_empty_lines(struct slice text);

/* Each returns the start of `rest`, and moves past it and past the line end or blanks after it. */
struct slice http_cut_line(struct slice *rest);
struct slice http_cut_word(struct slice *rest);

/* Returns the digits that `rest` starts with, if any, and moves past them. */
struct slice http_cut_digits(struct slice *rest);

bool http_is_version(struct slice word);

/* Whether it holds a control byte other than tab, which no field's value should. */
bool http_has_control(struct slice text);

/* Reads decimal digits and nothing else. A number above `ceiling` reads as `ceiling`. */
bool http_parse_number(struct slice text, int64_t ceiling, int64_t *number);

/* Reads delta-seconds (RFC 9111 section 1.2.2) as a duration. */
bool http_parse_seconds(struct slice text, int64_t *duration);

/* What stands between a pair of double quotes, or all of `text` if it has no such pair. */
struct slice http_unquote(struct slice text);

/* Whether `word` is one of the comma-separated `words`, in any case. */
bool http_is_one_of(struct slice word, const char *words);

void http_write_lower_case(struct buffer *output, struct slice text);

enum http_field_id http_identify_field(struct slice name);
size_t http_count_lines(const struct http_head *head, enum http_field_id id);

/* The value that all of the field's lines have; empty if they differ. */
struct slice http_sole_value(const struct http_head *head, enum http_field_id id);

/* A walk through a comma-separated list, over one text or over all lines of a field. */
struct http_list {
    const struct http_field *next_line, *end;
    enum http_field_id id;
    struct slice rest;
    bool unbalanced; /* a quote on this line is never closed, so quotes no longer count */
};

static inline struct http_list http_list_of(const struct http_head *head, enum http_field_id id)
{
    size_t count = http_has(head, id) ? head->field_count : 0;

    return (struct http_list){.next_line = head->fields, .end = head->fields + count, .id = id};
}

static inline struct http_list http_list_in(struct slice text)
{
    return (struct http_list){.rest = text};
}

/* Gives the next member that is not empty, trimmed. A comma between quotes separates nothing. */
bool http_list_next(struct http_list *list, struct slice *member);
