#include "ctl/survey.h"

#include "base/text.h"
#include "ctl/child.h"
#include "ctl/java_store.h"
#include "ctl/tools.h"
#include "http/url.h"

#include <unistd.h>

/* What one source has shown so far. */
struct reading {
    struct certificates *roots;
    struct domain_set *hosts;
    bool has_custom_tls;
};

static const char *variable(const char *name)
{
    const char *value = getenv(name);

    return value != NULL ? value : "";
}

/* The caller frees the result, which is empty if the path starts with a variable that is not set.
 */
static char *expand_path(struct slice path)
{
    struct slice rest = path, first = slice_cut(&rest, '/');
    bool is_home = slice_equals(first, SLICE("~"));

    if (!is_home && !slice_starts_with(first, SLICE("$")))
        return slice_to_string(path);

    char *name = slice_to_string(is_home ? SLICE("HOME") : slice_skip(first, 1));
    const char *start = variable(name);
    free(name);
    rest = slice_skip(path, start[0] != '\0' ? first.length : path.length);
    return format_string("%s%.*s", start, SLICE_PRINT(rest));
}

static void add_quoted_roots(struct certificates *roots, struct slice value)
{
    char *text = slice_to_string(value), *out = text;

    for (const char *in = text; *in != '\0'; in++) {
        bool is_escape = in[0] == '\\' && in[1] != '\0';
        /* An empty line would be taken for the end of a PEM header. */
        if (!is_escape && *in != '"')
            *out++ = *in;
        else if (out > text && out[-1] != '\n')
            *out++ = '\n';
        in += is_escape;
    }
    certificates_add_pem(roots, (struct slice){text, (size_t)(out - text)});
    free(text);
}

static void note(struct reading *reading, enum finding finding, struct slice value)
{
    struct http_url url;
    struct http_fault fault;
    struct failure ignored;

    reading->has_custom_tls |= finding == FINDING_CUSTOM_TLS;
    if (finding == FINDING_HOST && http_parse_url(value, &url, &fault) && url.secure)
        domain_set_add(reading->hosts, url.host, &ignored);
    if (finding == FINDING_QUOTED_ROOTS)
        add_quoted_roots(reading->roots, value);
    while (finding == FINDING_ROOTS && value.length > 0) {
        char *path = expand_path(slice_cut(&value, ':'));
        certificates_add_path(reading->roots, path);
        free(path);
    }
}

static struct slice unquote(struct slice value)
{
    struct slice rest = slice_skip(value, 1);
    bool is_quoted = value.length > 0 && (value.data[0] == '"' || value.data[0] == '\'');

    return is_quoted ? slice_cut(&rest, value.data[0]) : value;
}

/* "key = value" or "key: value". A comment's key matches no pattern that starts with a name. */
static void read_line(struct reading *reading, const struct tool_key *keys, struct slice line)
{
    struct slice key = slice_trim(slice_cut(&line, slice_matches(line, SLICE("*=*")) ? '=' : ':'));
    struct slice value = unquote(slice_trim(line));
    char *pair = format_string("%.*s=%.*s", SLICE_PRINT(key), SLICE_PRINT(value));

    for (; keys->pattern != NULL; keys++)
        if (slice_matches(slice_from(pair), slice_from(keys->pattern)))
            note(reading, keys->finding, value);
    free(pair);
}

static void gather_text(const struct tool_source *source, struct buffer *text)
{
    struct failure ignored;

    if (source->command != NULL) {
        child_ask(source->command, text);
    } else if (source->files != NULL) {
        for (const char *const *file = source->files; *file != NULL; file++) {
            char *path = expand_path(slice_from(*file));
            text_read_file(path, MIB, text, &ignored);
            free(path);
        }
    } else {
        for (char **pair = environ; *pair != NULL; pair++)
            buffer_printf(text, "%s\n", *pair);
    }
}

static void read_source(struct survey *survey, const struct tool_source *source)
{
    struct reading reading = {.roots = &survey->roots, .hosts = domain_set_create()};
    struct buffer text = {0};
    struct failure ignored;

    gather_text(source, &text);
    for (struct slice rest = buffer_slice(&text); rest.length > 0;)
        read_line(&reading, source->keys, slice_cut(&rest, '\n'));
    for (size_t index = 0; !reading.has_custom_tls && index < domain_set_count(reading.hosts);
         index++)
        domain_set_add(survey->hosts, slice_from(domain_set_pattern(reading.hosts, index)),
                       &ignored);
    domain_set_destroy(reading.hosts);
    buffer_free(&text);
}

/* The value after the last `prefix` in Java's options, which the caller frees, or NULL. */
static char *find_java_option(const char *prefix)
{
    for (const char *const *name = java_option_variables; *name != NULL; name++) {
        const char *value = NULL;
        for (const char *found = variable(*name); (found = strstr(found, prefix)) != NULL;)
            value = found += strlen(prefix);
        if (value != NULL && (value[0] == '"' || value[0] == '\''))
            return slice_to_string(unquote(slice_from(value)));
        if (value != NULL)
            return slice_to_string((struct slice){value, strcspn(value, " \t\n\"'")});
    }
    return NULL;
}

static void read_java_roots(struct survey *survey)
{
    char *own = find_java_option("-Djavax.net.ssl.trustStore=");
    char *password = find_java_option("-Djavax.net.ssl.trustStorePassword=");

    for (const char *const *file = java_root_files; *file != NULL; file++) {
        char *path = expand_path(slice_from(*file));
        java_store_read(path, JAVA_STORE_PASSWORD, &survey->roots);
        free(path);
    }
    survey->knows_java_roots =
        own == NULL ||
        java_store_read(own, password != NULL ? password : JAVA_STORE_PASSWORD, &survey->roots);
    if (!survey->knows_java_roots)
        log_warning("cannot read the trust store %s, so Java's downloads are not cached", own);
    free(own);
    free(password);
}

static char *find_proxy(const char *lower, const char *upper)
{
    const char *names[] = {lower, upper, "all_proxy", "ALL_PROXY"}, *value = "";

    for (size_t index = 0; index < COUNT_OF(names) && value[0] == '\0'; index++)
        value = variable(names[index]);
    return copy_string(value);
}

/* `list` starts and ends with a comma. */
static void add_direct_hosts(struct buffer *list, const char *hosts)
{
    while (*(hosts += strspn(hosts, ", \t\n")) != '\0') {
        size_t length = strcspn(hosts, ", \t\n");
        char *entry = format_string(",%.*s,", (int)length, hosts);
        if (memmem(list->memory, buffer_length(list), entry, length + 2) == NULL)
            buffer_append(list, slice_from(entry + 1));
        free(entry);
        hosts += length;
    }
}

static char *merge_no_proxy(void)
{
    struct buffer list = {0};

    buffer_append(&list, SLICE(","));
    add_direct_hosts(&list, variable("no_proxy"));
    add_direct_hosts(&list, variable("NO_PROXY"));
    /* Tools take a star for every host only when it stands alone. */
    if (!slice_equals(buffer_slice(&list), SLICE(",*,")))
        for (const char *const *host = direct_hosts; *host != NULL; host++)
            add_direct_hosts(&list, *host);

    char *text = slice_to_string((struct slice){list.memory + 1, buffer_length(&list) - 2});
    buffer_free(&list);
    return text;
}

void survey_take(struct survey *survey)
{
    *survey = (struct survey){
        .hosts = domain_set_create(),
        .https_proxy = find_proxy("https_proxy", "HTTPS_PROXY"),
        .http_proxy = find_proxy("http_proxy", "HTTP_PROXY"),
        .no_proxy = merge_no_proxy(),
    };
    for (const char *const *file = system_root_files; *file != NULL; file++)
        if (survey->roots.count == 0)
            certificates_add_path(&survey->roots, *file);
    for (const struct tool_source *source = tool_sources; source->keys != NULL; source++)
        read_source(survey, source);
    read_java_roots(survey);
}

void survey_free(struct survey *survey)
{
    certificates_free(&survey->roots);
    domain_set_destroy(survey->hosts);
    free(survey->https_proxy);
    free(survey->http_proxy);
    free(survey->no_proxy);
}
