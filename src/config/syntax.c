/* One pass checks the order of the tokens and writes them anew, each on its own original line. */
#include "config/syntax.h"

#include "base/spelling.h"
#include "base/text.h"

#define NESTING_LIMIT 16
#define MEMBER_LIMIT 256
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"

enum expectation {
    EXPECT_NAME,
    EXPECT_EQUALS,
    EXPECT_VALUE,
    EXPECT_SEPARATOR,
};

/* A name that a group has so far. */
struct member {
    struct slice name;
    unsigned line;
};

struct bracket {
    char closer;
    unsigned line;
    struct slice name; /* of the setting whose value it opens */
    size_t first_member;
};

struct scanner {
    struct slice rest;
    unsigned line, token_line; /* of `rest`, and of the last token */
    enum expectation expected;
    struct slice name; /* of the setting that is being read */
    struct bracket open[NESTING_LIMIT];
    size_t depth;
    struct member members[MEMBER_LIMIT]; /* of the groups that are open, the outermost first */
    size_t member_count;
    bool owes_comma; /* held back until an item follows, as libconfig refuses a last one */
    struct buffer output;
    struct failure *failure;
};

static bool is_one_of(char byte, const char *bytes)
{
    return byte != '\0' && strchr(bytes, byte) != NULL;
}

/* The start of the text that is made of these bytes (or, with `wanted` false, of all others). */
static struct slice span(struct slice text, const char *bytes, bool wanted)
{
    size_t length = 0;

    while (length < text.length && is_one_of(text.data[length], bytes) == wanted)
        length++;
    return slice_first(text, length);
}

static void skip(struct scanner *scanner, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        if (scanner->rest.data[index] == '\n') {
            buffer_append(&scanner->output, SLICE("\n"));
            scanner->line++;
        }
    }
    scanner->rest = slice_skip(scanner->rest, count);
}

/* Replaces `count` bytes of the input with a token. */
static bool emit(struct scanner *scanner, size_t count, struct slice token, enum expectation next)
{
    if (scanner->owes_comma)
        buffer_append(&scanner->output, SLICE(","));
    buffer_append(&scanner->output, token);
    scanner->owes_comma = false;
    scanner->expected = next;
    scanner->token_line = scanner->line;
    skip(scanner, count);
    return true;
}

static size_t measure_blank(struct slice text)
{
    if (slice_starts_with(text, SLICE("#")) || slice_starts_with(text, SLICE("//")))
        return span(text, "\n", false).length;
    if (slice_starts_with(text, SLICE("/*"))) {
        const char *end = memmem(text.data + 2, text.length - 2, "*/", 2);
        return end != NULL ? (size_t)(end + 2 - text.data) : 0;
    }
    size_t spaces = span(text, " \t\n\r\f", true).length;
    return spaces > 0 ? spaces : text_measure_blank(text);
}

static bool in_list(const struct scanner *scanner)
{
    return scanner->depth > 0 && scanner->open[scanner->depth - 1].closer != '}';
}

/* libconfig finds a repeat too, but names neither it nor the first. */
static bool add_member(struct scanner *scanner, struct slice name)
{
    size_t first = scanner->depth > 0 ? scanner->open[scanner->depth - 1].first_member : 0;

    for (size_t index = first; index < scanner->member_count; index++)
        if (slice_equals(name, scanner->members[index].name))
            return fail(scanner->failure,
                        "duplicate setting %.*s: line %u has it already; make the two into one",
                        SLICE_PRINT(scanner->name), scanner->members[index].line);
    if (scanner->member_count == MEMBER_LIMIT)
        return fail(scanner->failure, "a group has more settings than there are");
    scanner->members[scanner->member_count++] = (struct member){name, scanner->line};
    return true;
}

static bool scan_name(struct scanner *scanner)
{
    struct slice name = span(scanner->rest, LETTERS DIGITS "_-", true);
    struct slice word = slice_first(span(scanner->rest, " \t\n=:;", false), 40);

    if (slice_starts_with(scanner->rest, SLICE("@include")))
        return fail(scanner->failure, "@include is not supported; write include = [\"FILE\"];");
    if (name.length == 0 || !is_one_of(name.data[0], LETTERS))
        return fail(scanner->failure, "expected the name of a setting, and found '%.*s'",
                    SLICE_PRINT(slice_first(scanner->rest, MAX(word.length, 1))));
    if (word.length > name.length && word.data[name.length] == '.')
        return fail(scanner->failure, "in a file, %.*s is written %.*s = { %.*s = ...; };",
                    SLICE_PRINT(word), SLICE_PRINT(name),
                    SLICE_PRINT(slice_skip(word, name.length + 1)));
    scanner->name = slice_first(name, 80);
    buffer_append(&scanner->output, SLICE(" "));
    return add_member(scanner, name) && emit(scanner, name.length, name, EXPECT_EQUALS);
}

static bool scan_equals(struct scanner *scanner)
{
    if (!is_one_of(scanner->rest.data[0], "=:"))
        return fail(scanner->failure, "expected = after %.*s", SLICE_PRINT(scanner->name));
    return emit(scanner, 1, SLICE("="), EXPECT_VALUE);
}

/* The string that the text starts with, in its quotes. Empty if its line does not close it. */
static struct slice find_string(struct slice text)
{
    for (size_t index = 1; index < text.length && text.data[index] != '\n'; index++) {
        struct slice here = slice_skip(text, index);
        if (here.data[0] == '"')
            return slice_first(text, index + 1);
        index += slice_starts_with(here, SLICE("\\\"")) || slice_starts_with(here, SLICE("\\\\"));
    }
    return SLICE("");
}

static bool holds_zero_byte(struct slice string)
{
    for (size_t index = 0; index < string.length; index++) {
        struct slice here = slice_skip(string, index);
        if (here.data[0] == '\0' || slice_equals_caseless(slice_first(here, 4), SLICE("\\x00")))
            return true;
        index += slice_starts_with(here, SLICE("\\\\"));
    }
    return false;
}

static bool scan_string(struct scanner *scanner)
{
    struct slice string = find_string(scanner->rest);

    if (string.length == 0)
        return fail(scanner->failure, "a string in %.*s has no closing quote on its line",
                    SLICE_PRINT(scanner->name));
    if (holds_zero_byte(string))
        return fail(scanner->failure, "the value of %.*s holds a zero byte",
                    SLICE_PRINT(scanner->name));
    return emit(scanner, string.length, string, EXPECT_SEPARATOR);
}

/* Messages name the setting and never quote its value, which may be a password. */
static bool scan_bare_value(struct scanner *scanner)
{
    struct slice word = span(scanner->rest, " \t\n\r\f;,)]}#\xc2", false);
    struct slice digits = slice_skip(word, slice_starts_with(word, SLICE("-")));
    int64_t number;

    if (word.length == 0)
        return fail(scanner->failure, "a value is missing in %.*s", SLICE_PRINT(scanner->name));
    if (slice_equals_caseless(word, SLICE("true")) || slice_equals_caseless(word, SLICE("false")))
        return emit(scanner, word.length, word, EXPECT_SEPARATOR);
    digits.length -= slice_ends_with(digits, SLICE("L"));
    if (!slice_to_number(digits, &number))
        return fail(scanner->failure,
                    "the value of %.*s needs straight double quotes (\"), unless it is true, false "
                    "or a whole number",
                    SLICE_PRINT(scanner->name));
    emit(scanner, word.length, SLICE(""), EXPECT_SEPARATOR);
    buffer_append_number(&scanner->output, word.data[0] == '-' ? -number : number);
    buffer_append(&scanner->output, SLICE("L"));
    return true;
}

/* Arrays become lists, which may mix numbers with strings, and hold groups. */
static bool scan_value(struct scanner *scanner)
{
    char first = scanner->rest.data[0];

    if (first == '"')
        return scan_string(scanner);
    if (!is_one_of(first, "{[("))
        return scan_bare_value(scanner);
    if (scanner->depth == NESTING_LIMIT)
        return fail(scanner->failure, "brackets nest more than %d deep", NESTING_LIMIT);
    scanner->open[scanner->depth++] = (struct bracket){strchr("{}[]()", first)[1], scanner->line,
                                                       scanner->name, scanner->member_count};
    return first == '{' ? emit(scanner, 1, SLICE("{"), EXPECT_NAME)
                        : emit(scanner, 1, SLICE("("), EXPECT_VALUE);
}

static bool scan_closer(struct scanner *scanner)
{
    char closer = scanner->rest.data[0];

    if (scanner->depth == 0)
        return fail(scanner->failure, "this %c closes nothing", closer);

    const struct bracket *bracket = &scanner->open[--scanner->depth];
    if (closer != bracket->closer)
        return fail(scanner->failure, "found %c where the bracket of line %u needs its %c", closer,
                    bracket->line, bracket->closer);
    scanner->name = bracket->name;
    scanner->member_count = bracket->first_member;
    scanner->owes_comma = false;
    return emit(scanner, 1, closer == '}' ? SLICE("}") : SLICE(")"), EXPECT_SEPARATOR);
}

static bool scan_separator(struct scanner *scanner)
{
    char next = scanner->rest.data[0];

    if (in_list(scanner) && next == ',') {
        emit(scanner, 1, SLICE(""), EXPECT_VALUE);
        scanner->owes_comma = true;
        return true;
    }
    if (in_list(scanner))
        return fail(scanner->failure, "a comma or a closing bracket is missing in %.*s",
                    SLICE_PRINT(scanner->name));
    if (next == '"')
        return fail(scanner->failure, "a stray quote follows the value of %.*s",
                    SLICE_PRINT(scanner->name));
    return emit(scanner, is_one_of(next, ";,"), SLICE(";"), EXPECT_NAME);
}

static bool is_between_items(const struct scanner *scanner)
{
    return scanner->expected == EXPECT_NAME || scanner->expected == EXPECT_SEPARATOR ||
           in_list(scanner);
}

static bool scan_token(struct scanner *scanner)
{
    static bool (*const scanners[])(struct scanner *) = {
        [EXPECT_NAME] = scan_name,
        [EXPECT_EQUALS] = scan_equals,
        [EXPECT_VALUE] = scan_value,
        [EXPECT_SEPARATOR] = scan_separator,
    };
    size_t blank = measure_blank(scanner->rest);

    if (blank > 0) {
        skip(scanner, blank);
        return true;
    }
    if (slice_starts_with(scanner->rest, SLICE("/*")))
        return fail(scanner->failure, "this comment is never closed with */");
    if (is_one_of(scanner->rest.data[0], "}])") && is_between_items(scanner))
        return scan_closer(scanner);
    return scanners[scanner->expected](scanner);
}

static bool scan(struct scanner *scanner)
{
    while (scanner->rest.length > 0)
        if (!scan_token(scanner))
            return false;
    scanner->line = scanner->token_line;
    if (scanner->depth > 0) {
        const struct bracket *bracket = &scanner->open[scanner->depth - 1];
        scanner->line = bracket->line;
        return fail(scanner->failure, "the bracket that opens here is never closed with %c",
                    bracket->closer);
    }
    return is_between_items(scanner) ||
           fail(scanner->failure, "a value is missing in %.*s", SLICE_PRINT(scanner->name));
}

bool syntax_parse(struct slice text, config_t *tree, unsigned *line, struct failure *failure)
{
    struct scanner scanner = {.rest = text, .line = 1, .failure = failure};
    bool parsed = scan(&scanner);

    *line = scanner.line;
    config_init(tree);
    buffer_append(&scanner.output, (struct slice){"\n", 2}); /* with the terminator */
    if (parsed && config_read_string(tree, buffer_slice(&scanner.output).data) != CONFIG_TRUE) {
        *line = (unsigned)config_error_line(tree);
        parsed = fail(failure, "%s", config_error_text(tree));
    }
    buffer_free(&scanner.output);
    return parsed;
}

/* A word, a string, a string that is never closed, or else one byte. Empty at the end. */
static struct slice take_token(struct slice *rest)
{
    for (size_t blank; (blank = measure_blank(*rest)) > 0;)
        *rest = slice_skip(*rest, blank);

    bool is_string = slice_starts_with(*rest, SLICE("\""));
    struct slice token = is_string ? find_string(*rest) : span(*rest, LETTERS DIGITS "_-", true);
    if (token.length == 0)
        token = is_string ? span(*rest, "\n", false) : slice_first(*rest, 1);
    *rest = slice_skip(*rest, token.length);
    return token;
}

/* Takes the strings up to the next word. */
static void skim_value(struct slice *rest, struct buffer *output)
{
    for (struct slice ahead = *rest, token; (token = take_token(&ahead)).length > 0;
         *rest = ahead) {
        if (is_one_of(token.data[0], LETTERS ";"))
            break;
        if (token.data[0] == '"' && find_string(token).length > 0 && !holds_zero_byte(token))
            buffer_printf(output, "%.*s,", SLICE_PRINT(token));
    }
}

unsigned syntax_skim(struct slice text, const char *name, config_t *tree)
{
    struct buffer output = {0};
    struct failure failure;
    const char *last = NULL;
    unsigned line;

    buffer_printf(&output, "%s = (", name);
    for (struct slice rest = text, token; (token = take_token(&rest)).length > 0;) {
        if (is_one_of(token.data[0], LETTERS) && nearest_spelling(token, &name, 1) != NULL) {
            last = token.data;
            skim_value(&rest, &output);
        }
    }
    buffer_append(&output, SLICE(")"));
    ENSURE(syntax_parse(buffer_slice(&output), tree, &line, &failure));
    buffer_free(&output);
    line = last != NULL;
    for (const char *byte = text.data; last != NULL && byte < last; byte++)
        line += *byte == '\n';
    return line;
}
