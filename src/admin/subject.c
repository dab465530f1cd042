#include "admin/subject.h"

#include "base/clock.h"
#include "cache/rules.h"
#include "http/forward.h"

static const struct cache_settings *settings_of(const struct subject *subject)
{
    return &subject->command->snapshot->settings->cache;
}

static void free_spelling(struct spelling *spelling)
{
    buffer_free(&spelling->url);
    buffer_free(&spelling->key);
}

/* Takes it over. Rules can give both schemes one key. */
static void add_spelling(struct subject *subject, struct spelling spelling)
{
    for (size_t index = 0; index < subject->count; index++) {
        if (slice_equals(buffer_slice(&subject->spellings[index].key),
                         buffer_slice(&spelling.key))) {
            free_spelling(&spelling);
            return;
        }
    }
    ENSURE(subject->count < COUNT_OF(subject->spellings));
    subject->spellings[subject->count++] = spelling;
}

static bool add_url(struct subject *subject, struct slice text)
{
    struct spelling spelling = {0};
    struct http_url url;
    struct http_fault fault;
    struct matched_rules rules;

    if (!http_parse_url(text, &url, &fault) || !http_unwrap_https(&url, &fault))
        return fail(subject->command->failure,
                    "\"%.*s\" is not a URL such as http://example.org/file: %s",
                    SLICE_PRINT(slice_first(subject->command->argument, 200)), fault.cause);
    rules_settle_url(settings_of(subject), &url, SLICE(""), &spelling.url, &rules);
    rules_write_key(&rules, &url, buffer_slice(&spelling.url), &spelling.key);
    add_spelling(subject, spelling);
    return true;
}

static bool add_key(struct subject *subject, struct slice text)
{
    struct spelling spelling = {0};

    buffer_append(&spelling.key, text);
    add_spelling(subject, spelling);
    return true;
}

/* A glob whose stars all lie in the path is spelled like a URL. Any other is taken as it is. */
static bool add_glob(struct subject *subject, struct slice text)
{
    struct slice rest = text;

    return (slice_matches(slice_cut(&rest, '*'), SLICE("*://*/*")) && add_url(subject, text)) ||
           add_key(subject, text);
}

static bool has_scheme(struct slice text)
{
    struct slice first = slice_cut(&text, '/');

    return slice_ends_with(first, SLICE(":")) && slice_starts_with(text, SLICE("/"));
}

static bool add_with_schemes(struct subject *subject,
                             bool (*add)(struct subject *subject, struct slice text))
{
    static const char *const schemes[] = {"http", "https"};
    struct slice text = subject->command->argument;

    if (has_scheme(text))
        return add(subject, text);
    for (size_t index = 0; index < COUNT_OF(schemes); index++) {
        char *whole = format_string("%s://%.*s", schemes[index], SLICE_PRINT(text));
        add(subject, slice_from(whole));
        free(whole);
    }
    return subject->count > 0;
}

bool subject_of_url(const struct command *command, struct subject *subject)
{
    *subject = (struct subject){.command = command};
    return add_with_schemes(subject, add_url);
}

bool subject_of_url_or_glob(const struct command *command, struct subject *subject)
{
    struct slice text = command->argument;
    /* The key of a mirrored file, which "list" shows. */
    bool is_key = slice_starts_with(text, SLICE("mirror+"));

    *subject = (struct subject){.command = command,
                                .is_glob = memchr(text.data, '*', text.length) != NULL};
    if (!subject->is_glob && !is_key)
        return add_with_schemes(subject, add_url);
    if (is_key || slice_starts_with(text, SLICE("*")))
        return add_key(subject, text);
    /* In "http*", the star is part of the scheme. */
    if (!has_scheme(text))
        add_key(subject, text);
    return add_with_schemes(subject, add_glob);
}

void subject_free(struct subject *subject)
{
    for (size_t index = 0; index < subject->count; index++)
        free_spelling(&subject->spellings[index]);
}

int64_t subject_freshness_left(const struct subject *subject, const struct cache_item *item,
                               struct slice text, int64_t now)
{
    struct http_url url;
    struct http_fault fault;
    struct matched_rules rules;

    if (!http_parse_url(text, &url, &fault))
        url = (struct http_url){0}; /* the key of a mirrored file */
    rules_apply(settings_of(subject),
                &(struct rule_subject){&url, text, .content_type = item->content_type}, &rules);

    int64_t left =
        http_lifetime(item->freshness, &rules.overrides) - http_age(item->freshness, now);
    return rules.overrides.always_revalidate ? MIN(left, 0) : left;
}

struct quantity format_time(int64_t time)
{
    struct quantity date = {"-"};
    time_t second = (time_t)(time / SECOND);
    struct tm parts;

    if (gmtime_r(&second, &parts) != NULL)
        strftime(date.text, sizeof date.text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return date;
}
