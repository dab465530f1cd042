#include "config/domains_file.h"

#include "base/text.h"

#include <idn2.h>

#define FILE_SIZE_LIMIT (256 * MIB)
#define WARNING_LIMIT 20

struct list_reader {
    struct domain_set *set;
    bool is_adblock; /* by its header; its other lines are then parts of URLs, and no names */
    bool has_filters;
    struct failure *failure;
};

static bool needs_encoding(struct slice name)
{
    bool is_ascii = true;

    for (size_t index = 0; index < name.length; index++) {
        if (name.data[index] == '\0')
            return false;
        is_ascii &= (unsigned char)name.data[index] < 0x80;
    }
    return !is_ascii;
}

/* As browsers do it: by IDNA 2008, and what only IDNA 2003 allows, such as symbols, by that. */
static int encode(struct slice name, char **ascii)
{
    char *text = slice_to_string(name);
    int result = idn2_to_ascii_8z(text, ascii, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL);

    if (result == IDN2_DISALLOWED)
        result = idn2_to_ascii_8z(text, ascii, IDN2_NFC_INPUT | IDN2_TRANSITIONAL);
    free(text);
    return result;
}

bool domains_add(struct domain_set *set, struct slice pattern, struct failure *failure)
{
    if (!needs_encoding(pattern))
        return domain_set_add(set, pattern, failure);

    pattern = slice_trim(pattern);
    size_t prefix =
        slice_starts_with(pattern, SLICE("*.")) ? 2 : slice_starts_with(pattern, SLICE("."));
    char *ascii = NULL;
    int result = encode(slice_skip(pattern, prefix), &ascii);
    if (result == IDN2_ENCODING_ERROR)
        return fail(failure, "a domain is not in UTF-8; save it so, or write its xn-- form");
    if (result != IDN2_OK)
        return fail(failure, "\"%.*s\" is not a domain: %s", SLICE_PRINT(slice_first(pattern, 80)),
                    idn2_strerror(result));

    char *encoded = format_string("%.*s%s", (int)prefix, pattern.data, ascii);
    bool added = domain_set_add(set, slice_from(encoded), failure);
    free(encoded);
    idn2_free(ascii);
    return added;
}

static struct slice skip_blanks(struct slice text)
{
    for (size_t blank; (blank = text_measure_blank(text)) > 0;)
        text = slice_skip(text, blank);
    return text;
}

/* `rest` starts with no blank, before and after. */
static struct slice take_word(struct slice *rest)
{
    struct slice word = {rest->data, 0};

    while (word.length < rest->length && text_measure_blank(slice_skip(*rest, word.length)) == 0)
        word.length++;
    *rest = skip_blanks(slice_skip(*rest, word.length));
    return word;
}

static bool is_among(struct slice word, const char *const *words)
{
    while (*words != NULL && !slice_equals_caseless(word, slice_from(*words)))
        words++;
    return *words != NULL;
}

/* A published hosts file starts with these, so that it can take the place of the system's. */
static bool is_systems_own(struct slice name)
{
    static const char *const names[] = {
        "localhost",
        "localhost.localdomain",
        "localhost4",
        "localhost4.localdomain4",
        "localhost6",
        "localhost6.localdomain6",
        "local",
        "broadcasthost",
        "ip6-localhost",
        "ip6-loopback",
        "ip6-localnet",
        "ip6-mcastprefix",
        "ip6-allnodes",
        "ip6-allrouters",
        "ip6-allhosts",
        "0.0.0.0",
        NULL,
    };

    return is_among(name, names);
}

/* One bad name does not take its neighbours with it. */
static bool add_hosts(const struct list_reader *reader, struct slice names)
{
    bool good = true;

    while (names.length > 0) {
        struct slice name = take_word(&names);
        good &= is_systems_own(name) || domains_add(reader->set, name, reader->failure);
    }
    return good;
}

static bool add_plain_line(const struct list_reader *reader, struct slice line)
{
    struct slice names = slice_cut(&line, '#'), rest = names, first = take_word(&rest);
    struct address address;

    if (rest.length == 0)
        return domains_add(reader->set, first, reader->failure);
    if (address_parse(slice_cut(&first, '%'), &address))
        return add_hosts(reader, rest);
    return domains_add(reader->set, names, reader->failure);
}

static bool refuse_filter(const struct list_reader *reader, struct slice filter)
{
    return fail(reader->failure, "\"%.*s\" is a filter for browsers; only ||DOMAIN^ can be used",
                SLICE_PRINT(slice_first(filter, 80)));
}

/* Any other ending narrows the filter to some requests, and the whole domain would be too much. */
static bool add_filter(const struct list_reader *reader, struct slice filter)
{
    static const char *const endings[] = {"", "|", "$all", "$important", NULL};
    struct slice ending = slice_skip(filter, 2), name = slice_cut(&ending, '^');

    if (!slice_starts_with(filter, SLICE("||")) || name.length + 2 == filter.length ||
        !is_among(ending, endings))
        return refuse_filter(reader, filter);

    char *pattern =
        format_string("%s%.*s", slice_starts_with(name, SLICE("*.")) ? "" : ".", SLICE_PRINT(name));
    bool added = domains_add(reader->set, slice_from(pattern), reader->failure);
    free(pattern);
    return added;
}

/* Whether a line starts as only those of an Adblock list do. */
static bool has_filters(struct slice text)
{
    while (text.length > 0) {
        struct slice line = skip_blanks(slice_cut(&text, '\n'));
        if (line.length > 0 && (line.data[0] == '|' || line.data[0] == '@' || line.data[0] == '!' ||
                                slice_equals_caseless(slice_first(line, 8), SLICE("[Adblock"))))
            return true;
    }
    return false;
}

/* "example.org##.banner" hides a part of that site's pages. Among filters, it is no comment. */
static bool is_filter(struct slice word)
{
    static const char *const marks[] = {"#", "@#", "?#", "$#", "%#", "@?#", "@$#", "@%#", "$?#"};
    struct slice rest = word;

    slice_cut(&rest, '#');
    for (size_t index = 0; rest.length > 1 && index < COUNT_OF(marks); index++)
        if (slice_starts_with(rest, slice_from(marks[index])))
            return true;
    return word.data[0] == '|' || word.data[0] == '@';
}

static bool add_line(struct list_reader *reader, struct slice line)
{
    struct slice rest = line, first = take_word(&rest);

    if (line.length == 0 || line.data[0] == '#' || line.data[0] == '!')
        return true;
    if (slice_equals_caseless(slice_first(line, 8), SLICE("[Adblock"))) {
        reader->is_adblock = true;
        return true;
    }
    if (reader->has_filters && is_filter(first))
        return add_filter(reader, first);

    struct address address;
    if (reader->is_adblock && !address_parse(first, &address))
        return refuse_filter(reader, line);
    return add_plain_line(reader, line);
}

static void note(struct string_list *warnings, char *warning)
{
    warnings->items = reallocate(warnings->items, warnings->count + 1, sizeof *warnings->items);
    warnings->items[warnings->count++] = warning;
}

/* Returns how many lines were skipped. */
static size_t add_lines(struct list_reader *reader, const char *path, struct slice text,
                        struct string_list *warnings)
{
    size_t skipped = 0;

    reader->has_filters = has_filters(text);
    for (size_t line = 1; text.length > 0; line++)
        if (!add_line(reader, skip_blanks(slice_cut(&text, '\n'))) && ++skipped <= WARNING_LIMIT)
            note(warnings,
                 format_string("%s:%zu: skipped: %s", path, line, reader->failure->message));
    return skipped;
}

bool domains_file_read(const char *path, struct domain_set *set, struct string_list *warnings,
                       struct failure *failure)
{
    struct buffer text = {0};
    struct list_reader reader = {.set = set, .failure = failure};
    bool is_read = text_read_file(path, FILE_SIZE_LIMIT, &text, failure);
    size_t skipped = is_read ? add_lines(&reader, path, buffer_slice(&text), warnings) : 0;

    buffer_free(&text);
    /* Such as an error page that was downloaded in the list's place. */
    if (skipped > 0 && domain_set_count(set) == 0)
        return fail(failure, "the file holds no domain at all: %s", warnings->items[0]);
    if (skipped > WARNING_LIMIT)
        note(warnings, format_string("%s: skipped %zu lines in all", path, skipped));
    return is_read;
}
