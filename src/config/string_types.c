/* The kinds of value that keep their text. Each parser stores one only when it succeeds. */
#include "config/types.h"

#include "config/registries.h"
#include "http/syntax.h"

#include <limits.h>
#include <strings.h>

static bool keep(char *string, void *value)
{
    *(char **)value = string;
    return true;
}

static void spell_string(const void *value, const struct value_output *output)
{
    const char *string = *(char *const *)value;

    if (string != NULL)
        buffer_append(output->text, slice_from(string));
}

static bool parse_text(const struct value_input *input, void *value, struct failure *failure)
{
    if (input->text.length > 255)
        return fail(failure, "the text is longer than 255 bytes");
    return keep(slice_to_string(input->text), value);
}

char *absolute_path(struct slice path, const char *directory)
{
    const char *home = getenv("HOME");

    if (slice_starts_with(path, SLICE("/")))
        return slice_to_string(path);
    if (slice_starts_with(path, SLICE("~/")) && home != NULL && home[0] == '/') {
        directory = home;
        path = slice_skip(path, 2);
    }
    while (slice_starts_with(path, SLICE("./")))
        path = slice_skip(path, 2);
    const char *slash = slice_ends_with(slice_from(directory), SLICE("/")) ? "" : "/";
    return format_string("%s%s%.*s", directory, slash, SLICE_PRINT(path));
}

static bool parse_path(const struct value_input *input, void *value, struct failure *failure)
{
    char *path = absolute_path(input->text, input->directory);

    if (strlen(path) < PATH_MAX)
        return keep(path, value);
    free(path);
    return fail(failure, "the path is longer than %d bytes", PATH_MAX - 1);
}

static bool parse_log_path(const struct value_input *input, void *value, struct failure *failure)
{
    if (slice_equals_caseless(input->text, SLICE("none")))
        return keep(NULL, value);
    /* Opening /dev/stdout again fails once root has been given up. */
    if (slice_equals(input->text, SLICE("-")) || slice_equals(input->text, SLICE("/dev/stdout")))
        return keep(copy_string("-"), value);
    return parse_path(input, value, failure);
}

static void spell_log_path(const void *value, const struct value_output *output)
{
    const char *path = *(char *const *)value;

    buffer_append(output->text, slice_from(path != NULL ? path : "none"));
}

static bool parse_policy(const struct value_input *input, void *value, struct failure *failure)
{
    char *spec = slice_to_string(slice_trim(input->text));

    if (policy_check_spec(spec, failure))
        return keep(spec, value);
    free(spec);
    return false;
}

static bool parse_host(const struct value_input *input, void *value, struct failure *failure)
{
    struct slice host = slice_trim(input->text);

    if (slice_starts_with(host, SLICE("[")) && slice_ends_with(host, SLICE("]")))
        host = slice_skip(slice_first(host, host.length - 1), 1);

    struct domain_set *trial = domain_set_create();
    bool is_one_host = domain_set_add(trial, host, failure) && strchr("*.", host.data[0]) == NULL;
    domain_set_destroy(trial);
    if (!is_one_host)
        return fail(failure, "\"%.*s\" is not a host name or an address, without scheme or port",
                    QUOTED(input));
    return keep(slice_to_string(host), value);
}

static void lower_case(char *text, size_t length)
{
    for (size_t index = 0; index < length; index++)
        text[index] = ascii_lower(text[index]);
}

/* Refuses what could match no URL, so that a rule never sits idle unnoticed. */
static bool parse_url_pattern(const struct value_input *input, void *value, struct failure *failure)
{
    char *pattern = slice_to_string(slice_trim(input->text));
    size_t fixed = strcspn(pattern, "*"), scheme = MIN(fixed, strcspn(pattern, ":") + 3);
    bool starts_well = strncasecmp(pattern, "http://", MIN(fixed, 7)) == 0 ||
                       strncasecmp(pattern, "https://", MIN(fixed, 8)) == 0;
    size_t origin = scheme + strcspn(pattern + scheme, "/*");

    if (!starts_well || pattern[origin] == '\0') {
        free(pattern);
        return fail(failure,
                    "\"%.*s\" matches no whole URL; write a pattern like \"*.iso\" or "
                    "\"http://example.org/files/*\"",
                    QUOTED(input));
    }
    lower_case(pattern, origin);
    return keep(pattern, value);
}

static bool parse_media_type(const struct value_input *input, void *value, struct failure *failure)
{
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyz0123456789!#$&^_.+-";
    char *type = slice_to_string(slice_trim(input->text));

    lower_case(type, strlen(type));
    const char *slash = type + strspn(type, allowed);
    if (slash > type && slash[0] == '/' && slash[1] != '\0' &&
        (strcmp(slash, "/*") == 0 || slash[1 + strspn(slash + 1, allowed)] == '\0'))
        return keep(type, value);
    free(type);
    return fail(failure,
                "\"%.*s\" is not a media type; write one like \"text/html\" or \"video/*\"",
                QUOTED(input));
}

/* The name of a field or of a cookie. */
static bool parse_token(const struct value_input *input, void *value, struct failure *failure)
{
    struct slice name = slice_trim(input->text);

    if (!http_is_token(name))
        return fail(failure, "\"%.*s\" is not a name; give each name alone, with no value",
                    QUOTED(input));
    return keep(slice_to_string(name), value);
}

/* A field that Larder acts on could change the framing, or what caches further down do. */
static bool parse_field_line(const struct value_input *input, void *value, struct failure *failure)
{
    struct slice rest = input->text, name = slice_cut(&rest, ':');

    if (!http_is_token(name) || rest.length == 0)
        return fail(failure, "\"%.*s\" is not a field like \"Name: value\"", QUOTED(input));
    if (http_identify_field(name) != HTTP_OTHER_FIELD)
        return fail(failure, "%.*s is a field that Larder itself acts on", SLICE_PRINT(name));
    return parse_text(input, value, failure);
}

static bool parse_preset(const struct value_input *input, void *value, struct failure *failure)
{
    struct value_input trimmed = {input->setting, slice_trim(input->text), input->directory};
    bool is_path = memchr(input->text.data, '/', input->text.length) != NULL ||
                   slice_ends_with(trimmed.text, SLICE(".conf"));

    return (is_path ? parse_path : parse_token)(&trimmed, value, failure);
}

static bool parse_registry(const struct value_input *input, void *value, struct failure *failure)
{
    struct registry registry;

    if (!registry_parse(slice_trim(input->text), &registry, failure))
        return false;
    registry_free(&registry);
    return keep(slice_to_string(slice_trim(input->text)), value);
}

static bool parse_regex(const struct value_input *input, void *value, struct failure *failure)
{
    return (*(struct regex **)value = regex_compile(input->text, failure)) != NULL;
}

static void spell_regex(const void *value, const struct value_output *output)
{
    buffer_append(output->text, slice_from(regex_source(*(struct regex *const *)value)));
}

static void release_regex(void *value)
{
    regex_free(*(struct regex **)value);
}

#define STRING_TYPE(name, parse, spell)                                                            \
    {                                                                                              \
        name, LITERAL_STRING, sizeof(char *), true, parse, spell, NULL                             \
    }

const struct value_type text_type = STRING_TYPE("string", parse_text, spell_string);
const struct value_type path_type = STRING_TYPE("path", parse_path, spell_string);
const struct value_type log_path_type = STRING_TYPE("path", parse_log_path, spell_log_path);
const struct value_type policy_type = STRING_TYPE("policy", parse_policy, spell_string);
const struct value_type host_type = STRING_TYPE("host", parse_host, spell_string);
const struct value_type url_pattern_type = STRING_TYPE("pattern", parse_url_pattern, spell_string);
const struct value_type media_type_type = STRING_TYPE("media type", parse_media_type, spell_string);
const struct value_type token_type = STRING_TYPE("name", parse_token, spell_string);
const struct value_type preset_type = STRING_TYPE("preset", parse_preset, spell_string);
const struct value_type registry_type = STRING_TYPE("registry", parse_registry, spell_string);
const struct value_type field_line_type = STRING_TYPE("field", parse_field_line, spell_string);
const struct value_type regex_type = {
    "regex", LITERAL_STRING, sizeof(struct regex *), false, parse_regex, spell_regex, release_regex,
};
