#include "cache/rules.h"

#include "http/forward.h"

/* `pattern` is in lower case, and its subtype may be a star. */
static bool type_matches(struct slice content_type, struct slice pattern)
{
    struct slice type = slice_trim(slice_cut(&content_type, ';'));

    if (slice_ends_with(pattern, SLICE("*")))
        type = slice_first(type, --pattern.length);
    return slice_equals_caseless(type, pattern);
}

static bool any_matches(const struct string_list *patterns, struct slice text,
                        bool (*matches)(struct slice text, struct slice pattern))
{
    for (size_t index = 0; index < patterns->count; index++)
        if (matches(text, slice_from(patterns->items[index])))
            return true;
    return patterns->count == 0;
}

static bool rule_matches(const struct cache_rule *rule, const struct http_url *url,
                         struct slice text, struct slice content_type)
{
    return any_matches(&rule->types, content_type, type_matches) &&
           (rule->hosts == NULL || domain_set_contains(rule->hosts, url->host)) &&
           any_matches(&rule->urls, text, slice_matches);
}

/*
 * Whether every server reads the path as it stands. A query, a dot segment, or anything that some
 * server decodes to one could make a mirror answer with another file than the key names.
 */
static bool is_plain_path(struct slice path)
{
    static const char *const suspects[] = {"?",   ";",   "\\",  "/.",  "%2e",
                                           "%2f", "%5c", "%25", "%3f", "%00"};

    for (; path.length > 0; path = slice_skip(path, 1)) {
        if (strchr("?;\\/%", path.data[0]) == NULL)
            continue;
        for (size_t index = 0; index < COUNT_OF(suspects); index++) {
            struct slice suspect = slice_from(suspects[index]);
            if (slice_equals_caseless(slice_first(path, suspect.length), suspect))
                return false;
        }
    }
    return true;
}

/* Of a URL that matches the rule: the part that mirrors agree on, or nothing if not shared. */
static struct slice shared_part(const struct cache_rule *rule, const struct http_url *url)
{
    if (rule->mirror == NULL || url->path.length == 0 || !is_plain_path(url->path))
        return (struct slice){0};
    if (rule->mirror_from == NULL)
        return url->path;

    const char *start =
        memmem(url->path.data, url->path.length, rule->mirror_from, strlen(rule->mirror_from));
    return start != NULL ? slice_skip(url->path, (size_t)(start - url->path.data))
                         : (struct slice){0};
}

static void choose(enum choice *chosen, enum choice offered)
{
    if (*chosen == CHOICE_UNSET)
        *chosen = offered;
}

/* Where the lifetimes of two rules clash, the later one gives way. */
static void merge_lifetimes(struct cache_rule *merged, const struct cache_rule *rule)
{
    if (merged->min_lifetime == SETTING_UNSET && merged->max_lifetime != SETTING_UNSET)
        merged->min_lifetime = MIN(rule->min_lifetime, merged->max_lifetime);
    else if (merged->min_lifetime == SETTING_UNSET)
        merged->min_lifetime = rule->min_lifetime;
    if (merged->max_lifetime == SETTING_UNSET && rule->max_lifetime != SETTING_UNSET)
        merged->max_lifetime = MAX(rule->max_lifetime, merged->min_lifetime);
}

static void merge(struct cache_rule *merged, const struct cache_rule *rule)
{
    choose(&merged->store, rule->store);
    choose(&merged->revalidate, rule->revalidate);
    choose(&merged->stale_if_error, rule->stale_if_error);
    choose(&merged->stream, rule->stream);
    choose(&merged->upgrade, rule->upgrade);
    choose(&merged->follow_redirects, rule->follow_redirects);
    merge_lifetimes(merged, rule);
}

static bool is_audio_or_video(struct slice content_type)
{
    struct slice start = slice_first(content_type, strlen("audio/"));

    return slice_equals_caseless(start, SLICE("audio/")) ||
           slice_equals_caseless(start, SLICE("video/"));
}

void rules_apply(const struct cache_settings *settings, const struct http_url *url,
                 struct slice text, struct slice content_type, struct matched_rules *rules)
{
    /* NOLINTNEXTLINE(misc-redundant-expression): that they are the same is the point. */
    _Static_assert(SETTING_UNSET == HTTP_UNSET, "unset lifetimes are passed on as they are");
    struct cache_rule merged = {.min_lifetime = SETTING_UNSET, .max_lifetime = SETTING_UNSET};
    bool mirrored = false;

    for (size_t index = 0; index < settings->rule_count; index++) {
        const struct cache_rule *rule = &settings->rules[index];
        if (!rule_matches(rule, url, text, content_type))
            continue;
        merge(&merged, rule);
        mirrored = mirrored || shared_part(rule, url).length > 0;
    }
    *rules = (struct matched_rules){
        .overrides.never_store = merged.store == CHOICE_NO,
        .overrides.always_revalidate = merged.revalidate == CHOICE_YES,
        .overrides.always_stale_if_error = merged.stale_if_error == CHOICE_YES,
        .overrides.never_stale_if_error = merged.stale_if_error == CHOICE_NO,
        .overrides.min_lifetime = merged.min_lifetime,
        .overrides.max_lifetime = merged.max_lifetime,
        .overrides.redirect_lifetime = settings->redirect_lifetime,
        .overrides.heuristic_share = settings->heuristic_share,
        .overrides.heuristic_limit = settings->heuristic_limit,
        .is_media = merged.stream == CHOICE_UNSET ? is_audio_or_video(content_type)
                                                  : merged.stream == CHOICE_YES,
        .upgrade = merged.upgrade == CHOICE_YES,
        .follow_redirects = merged.follow_redirects == CHOICE_YES,
        .mirrored = mirrored,
    };
}

void rules_settle_url(const struct cache_settings *settings, struct http_url *url,
                      struct buffer *text, struct matched_rules *rules)
{
    for (;;) {
        buffer_clear(text);
        http_write_url(text, url);
        rules_apply(settings, url, buffer_slice(text), SLICE(""), rules);
        if (!rules->upgrade || url->secure)
            return;
        http_make_secure(url);
    }
}

void rules_write_key(const struct cache_settings *settings, const struct http_url *url,
                     struct slice text, struct buffer *key)
{
    for (size_t index = 0; index < settings->rule_count; index++) {
        const struct cache_rule *rule = &settings->rules[index];
        if (rule->mirror == NULL || !rule_matches(rule, url, text, (struct slice){0}))
            continue;
        struct slice shared = shared_part(rule, url);
        if (shared.length == 0)
            continue;
        /* The scheme stays, so that bytes from plain HTTP never answer a request for HTTPS. */
        buffer_append(key, url->secure ? SLICE("mirror+https://") : SLICE("mirror+http://"));
        buffer_append(key, slice_from(rule->mirror));
        buffer_append(key, shared);
        return;
    }
    buffer_append(key, text);
}
