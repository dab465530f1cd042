/* Tells the variants of one URL apart (RFC 9111 section 4.1). What this writes is kept on disk. */
#include "http/storage.h"

#include "http/forward.h"
#include "http/syntax.h"

/* A few words in order, whatever their case. */
struct sorted_words {
    size_t count;
    struct slice words[HTTP_VARY_LIMIT];
};

static int compare_caseless(struct slice left, struct slice right)
{
    for (size_t index = 0; index < MIN(left.length, right.length); index++) {
        int difference = (unsigned char)ascii_lower(left.data[index]) -
                         (unsigned char)ascii_lower(right.data[index]);
        if (difference != 0)
            return difference;
    }
    return (left.length > right.length) - (left.length < right.length);
}

/* Adds the word unless it is there already. False if there is no room. */
static bool insert_word(struct sorted_words *sorted, struct slice word)
{
    size_t place = 0;
    int order = 1;

    while (place < sorted->count && (order = compare_caseless(word, sorted->words[place])) > 0)
        place++;
    if (order == 0)
        return true;
    if (sorted->count == COUNT_OF(sorted->words))
        return false;
    for (size_t index = sorted->count++; index > place; index--)
        sorted->words[index] = sorted->words[index - 1];
    sorted->words[place] = word;
    return true;
}

/* Writes a list member in lower case, without blanks around its semicolons. */
static void write_word(struct buffer *output, struct slice word)
{
    for (;;) {
        size_t length = word.length;
        struct slice part = slice_cut(&word, ';');
        http_write_lower_case(output, slice_trim(part));
        if (part.length == length)
            return;
        buffer_append(output, SLICE(";"));
    }
}

static void write_words(struct buffer *output, const struct sorted_words *sorted)
{
    for (size_t index = 0; index < sorted->count; index++) {
        if (index > 0)
            buffer_append(output, SLICE(","));
        write_word(output, sorted->words[index]);
    }
}

static bool read_vary(const struct http_head *response, struct sorted_words *names)
{
    struct http_list list = http_list_of(response, HTTP_VARY);

    names->count = 0;
    for (struct slice name; http_list_next(&list, &name);)
        if (!http_is_token(name) || slice_equals(name, SLICE("*")) || !insert_word(names, name))
            return false;
    return true;
}

bool http_vary_can_match(const struct http_head *response)
{
    struct sorted_words names;

    return read_vary(response, &names);
}

bool http_add_vary(struct http_head *response, struct slice names)
{
    return http_add_field(response, SLICE("Vary"), names);
}

void http_write_vary(struct buffer *output, const struct http_head *response)
{
    struct sorted_words names;

    if (read_vary(response, &names))
        write_words(output, &names);
    else
        buffer_append(output, SLICE("*"));
}

/* The next line with this name that the origin would get, or NULL. Start with `after` NULL. */
static const struct http_field *next_line(const struct http_head *request, struct slice name,
                                          const struct http_field *after)
{
    const struct http_field *end = request->fields + request->field_count;

    for (const struct http_field *line = after ? after + 1 : request->fields; line < end; line++)
        if (line->name.length == name.length && !line->hop_by_hop &&
            slice_equals_caseless(line->name, name))
            return line;
    return NULL;
}

/* RFC 9110 section 12.5: in these, case means nothing, and weights rather than order rank. */
static bool is_set_of_preferences(struct slice name)
{
    return slice_equals(name, SLICE("accept-encoding")) ||
           slice_equals(name, SLICE("accept-language")) ||
           slice_equals(name, SLICE("accept-charset"));
}

/* Writes nothing and returns false if there are too many to sort. */
static bool write_preferences(struct buffer *output, const struct http_head *request,
                              const struct http_field *line)
{
    struct sorted_words preferences;

    preferences.count = 0;
    for (; line != NULL; line = next_line(request, line->name, line)) {
        struct http_list list = http_list_in(line->value);
        for (struct slice member; http_list_next(&list, &member);)
            if (!insert_word(&preferences, member))
                return false;
    }
    write_words(output, &preferences);
    return true;
}

/*
 * RFC 9110 section 5.3 lets anyone on the way join lines with a comma and any blanks, so those
 * blanks can mean nothing. Known fields are left alone, as Cookie and User-Agent are no lists,
 * and so are values with quotes.
 */
static void write_value(struct buffer *output, const struct http_field *line)
{
    struct slice rest = line->value;

    if (line->id == HTTP_OTHER_FIELD && memchr(rest.data, '"', rest.length) == NULL) {
        while (memchr(rest.data, ',', rest.length) != NULL) {
            buffer_append(output, slice_trim(slice_cut(&rest, ',')));
            buffer_append(output, SLICE(","));
        }
    }
    buffer_append(output, slice_trim(rest));
}

static void write_values(struct buffer *output, const struct http_head *request,
                         const struct http_field *line)
{
    write_value(output, line);
    while ((line = next_line(request, line->name, line)) != NULL) {
        buffer_append(output, SLICE(","));
        write_value(output, line);
    }
}

/* One line for each name: empty if the field is absent, or else a colon and the value. */
void http_write_variant(struct buffer *output, struct slice vary, const struct http_head *request)
{
    while (vary.length > 0) {
        struct slice name = slice_cut(&vary, ',');
        const struct http_field *line = next_line(request, name, NULL);
        if (line != NULL) {
            buffer_append(output, SLICE(":"));
            if (!is_set_of_preferences(name) || !write_preferences(output, request, line))
                write_values(output, request, line);
        }
        buffer_append(output, SLICE("\n"));
    }
}
