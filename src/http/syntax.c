#include "http/syntax.h"

#include "base/clock.h"

#define LONGEST_SECONDS (INT64_C(1) << 31)

/* They are looked at again whenever more input comes, so they must be few. */
#define EMPTY_LINES_LIMIT 32

/* RFC 9110 section 5.6.2, in rows of 32 bytes. */
/* clang-format off */
const bool http_token_bytes[256] = {
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
/*     !  "  #  $  %  &  '  (  )  *  +  ,  -  .  /  0  1  2  3  4  5  6  7  8  9  :  ;  <  =  >  ? */
    0, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 1, 0, 1, 1, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0,
/*  @  A  B  C  D  E  F  G  H  I  J  K  L  M  N  O  P  Q  R  S  T  U  V  W  X  Y  Z  [  \  ]  ^  _ */
    0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0, 1, 1,
/*  `  a  b  c  d  e  f  g  h  i  j  k  l  m  n  o  p  q  r  s  t  u  v  w  x  y  z  {  |  }  ~    */
    1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 1, 0, 1, 0,
};
/* clang-format on */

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

struct slice http_cut_word(struct slice *rest)
{
    struct slice word = {rest->data, 0};

    while (word.length < rest->length && !http_is_blank(rest->data[word.length]))
        word.length++;
    *rest = slice_trim(slice_skip(*rest, word.length));
    return word;
}

struct slice http_cut_digits(struct slice *rest)
{
    struct slice digits = {rest->data, 0};

    while (digits.length < rest->length && http_is_digit(rest->data[digits.length]))
        digits.length++;
    *rest = slice_skip(*rest, digits.length);
    return digits;
}

/* RFC 9112 section 2.3. */
bool http_is_version(struct slice word)
{
    return word.length == strlen("HTTP/1.1") && slice_starts_with(word, SLICE("HTTP/")) &&
           http_is_digit(word.data[5]) && word.data[6] == '.' && http_is_digit(word.data[7]);
}

bool http_has_control(struct slice text)
{
    for (size_t index = 0; index < text.length; index++)
        if (http_is_control(text.data[index]) && text.data[index] != '\t')
            return true;
    return false;
}

bool http_parse_number(struct slice text, int64_t ceiling, int64_t *number)
{
    if (text.length == 0)
        return false;
    for (size_t index = 0; index < text.length; index++)
        if (!http_is_digit(text.data[index]))
            return false;
    if (!slice_to_number(text, number) || *number > ceiling)
        *number = ceiling;
    return true;
}

bool http_parse_seconds(struct slice text, int64_t *duration)
{
    int64_t seconds;

    if (!http_parse_number(text, LONGEST_SECONDS, &seconds))
        return false;
    *duration = seconds * SECOND;
    return true;
}

struct slice http_unquote(struct slice text)
{
    if (text.length < 2 || text.data[0] != '"' || text.data[text.length - 1] != '"')
        return text;
    return (struct slice){text.data + 1, text.length - 2};
}

bool http_is_one_of(struct slice word, const char *words)
{
    for (struct slice rest = slice_from(words); rest.length > 0;)
        if (slice_equals_caseless(word, slice_cut(&rest, ',')))
            return true;
    return false;
}

void http_write_lower_case(struct buffer *output, struct slice text)
{
    char *room = buffer_reserve(output, text.length);

    for (size_t index = 0; index < text.length; index++)
        room[index] = ascii_lower(text.data[index]);
    buffer_commit(output, text.length);
}

/*
 * Where the string that opens at `opening` closes. A quote that is never closed is taken as an
 * ordinary byte, so that it cannot hide a later no-store.
 */
static size_t skip_quoted(struct http_list *list, size_t opening)
{
    for (size_t index = opening + 1; index < list->rest.length; index++) {
        if (list->rest.data[index] == '"')
            return index;
        if (list->rest.data[index] == '\\')
            index++;
    }
    list->unbalanced = true;
    return opening;
}

static struct slice cut_member(struct http_list *list)
{
    struct slice line = list->rest;
    size_t length = 0;

    for (; length < line.length && line.data[length] != ','; length++)
        if (line.data[length] == '"' && !list->unbalanced)
            length = skip_quoted(list, length);
    list->rest = slice_skip(line, length + 1);
    return slice_trim(slice_first(line, length));
}

bool http_list_next(struct http_list *list, struct slice *member)
{
    for (;;) {
        while (list->rest.length > 0) {
            *member = cut_member(list);
            if (member->length > 0)
                return true;
        }
        while (list->next_line != list->end && list->next_line->id != list->id)
            list->next_line++;
        if (list->next_line == list->end)
            return false;
        list->rest = list->next_line++->value;
        list->unbalanced = false;
    }
}
