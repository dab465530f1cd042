#include "cache/rules.h"

#include "http/forward.h"

/* One pass through the rules. */
struct matching {
    const struct cache_settings *settings;
    const struct rule_subject *subject;
    struct cache_rule merged; /* which owns nothing */
    struct slice mirror_path, digest_spelling, repository;
    const struct regex *found; /* the one of the latest rule that matched; may be NULL */
};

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

static enum match find_any(const struct regex_list *list, struct matching *matching)
{
    enum match match = list->count == 0 ? MATCH_YES : MATCH_NO;

    matching->found = NULL;
    for (size_t index = 0; index < list->count && match == MATCH_NO; index++) {
        matching->found = list->items[index];
        match = regex_match(matching->found, matching->subject->text);
    }
    return match;
}

static enum choice is_on_a_registry(const struct matching *matching)
{
    return registry_find_by_url(&matching->settings->registries, matching->subject->url) != NULL
               ? CHOICE_YES
               : CHOICE_NO;
}

/* The cheapest conditions come first. */
static enum match match_rule(const struct cache_rule *rule, struct matching *matching)
{
    const struct rule_subject *subject = matching->subject;
    bool may_match =
        any_matches(&rule->types, subject->content_type, type_matches) &&
        (rule->hosts == NULL || domain_set_contains(rule->hosts, subject->url->host)) &&
        (rule->registries == CHOICE_UNSET || rule->registries == is_on_a_registry(matching)) &&
        any_matches(&rule->user_agents, subject->user_agent, slice_matches) &&
        any_matches(&rule->urls, subject->text, slice_matches);

    return may_match ? find_any(&rule->regex, matching) : MATCH_NO;
}

/* Of a URL that matches the rule: the part that mirrors agree on, or nothing if not shared. */
static struct slice shared_part(const struct cache_rule *rule, const struct http_url *url)
{
    struct slice rest = url->path;
    struct slice path = rule->ignore_query == CHOICE_YES ? slice_cut(&rest, '?') : rest;

    if (rule->mirror == NULL || path.length == 0 || !http_is_plain_path(path))
        return (struct slice){0};
    if (rule->mirror_from == NULL)
        return path;

    const char *start =
        memmem(path.data, path.length, rule->mirror_from, strlen(rule->mirror_from));
    return start != NULL ? slice_skip(path, (size_t)(start - path.data)) : (struct slice){0};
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

static void choose_list(struct string_list *chosen, struct string_list offered)
{
    if (chosen->count == 0)
        *chosen = offered;
}

static void merge(struct cache_rule *merged, const struct cache_rule *rule)
{
    /* Whoever gives a lifetime to what a preset revalidates means it to count. */
    if (rule->is_of_preset && merged->min_lifetime > 0)
        choose(&merged->revalidate, CHOICE_NO);
    choose(&merged->store, rule->store);
    choose(&merged->revalidate, rule->revalidate);
    choose(&merged->stale_if_error, rule->stale_if_error);
    choose(&merged->stream, rule->stream);
    choose(&merged->upgrade, rule->upgrade);
    choose(&merged->follow_redirects, rule->follow_redirects);
    choose(&merged->pinned, rule->pinned);
    choose(&merged->one_copy, rule->one_copy);
    choose(&merged->needs_public, rule->needs_public);
    choose(&merged->exact_ranges, rule->exact_ranges);
    choose_list(&merged->harmless_cookies, rule->harmless_cookies);
    choose_list(&merged->redirect_fields, rule->redirect_fields);
    choose_list(&merged->vary, rule->vary);
    choose_list(&merged->answer, rule->answer);
    merge_lifetimes(merged, rule);
    if (merged->version_field == NULL)
        merged->version_field = rule->version_field;
    if (merged->stand_in == NULL)
        merged->stand_in = rule->stand_in;
    if (merged->stale_after == SETTING_UNSET)
        merged->stale_after = rule->stale_after;
    if (merged->pinned == CHOICE_YES) {
        choose(&merged->revalidate, CHOICE_NO);
        choose(&merged->stale_if_error, CHOICE_YES);
        choose(&merged->one_copy, CHOICE_YES);
        choose(&merged->needs_public, CHOICE_YES);
    }
}

static struct slice group_of(const struct matching *matching, const char *name)
{
    return matching->found != NULL ? regex_group(matching->found, name, matching->subject->text)
                                   : (struct slice){0};
}

/* Returns whether the URL's digest is this rule's. */
static bool choose_digest(const struct cache_rule *rule, struct matching *matching)
{
    if (rule->digest == DIGEST_NONE || matching->merged.digest != DIGEST_NONE)
        return false;
    matching->digest_spelling = group_of(matching, "digest");
    if (!content_digest_is_usable((struct content_digest){rule->digest, matching->digest_spelling}))
        return false;
    matching->merged.digest = rule->digest;
    return true;
}

static void choose_mirror(const struct cache_rule *rule, struct matching *matching, bool by_digest)
{
    if (matching->merged.mirror != NULL)
        return;
    if (rule->digest == DIGEST_NONE)
        matching->mirror_path = shared_part(rule, matching->subject->url);

    struct slice path = matching->subject->url->path;
    if ((by_digest && http_is_plain_path(slice_cut(&path, '?'))) ||
        matching->mirror_path.length > 0)
        matching->merged.mirror = rule->mirror;
}

static void choose_ask(const struct cache_rule *rule, struct matching *matching)
{
    if (rule->ask == ASK_UNSET || matching->merged.ask != ASK_UNSET)
        return;
    matching->merged.ask = rule->ask;

    /* A path that is not plain may lead out of the repository that it seems to be in. */
    struct slice text = matching->subject->text, group = group_of(matching, "repository");
    if (group.length > 0 && http_is_plain_path(matching->subject->url->path))
        text.length = (size_t)(group.data - text.data) + group.length;
    matching->repository = text;
}

static void try_rule(const struct cache_rule *rule, struct matching *matching)
{
    enum match match = match_rule(rule, matching);

    if (match == MATCH_UNKNOWN) {
        /* The rule may be one that keeps the response out of the cache. */
        choose(&matching->merged.store, CHOICE_NO);
    } else if (match == MATCH_YES) {
        merge(&matching->merged, rule);
        choose_mirror(rule, matching, choose_digest(rule, matching));
        choose_ask(rule, matching);
    }
}

static void try_all_rules(const struct cache_settings *settings, struct matching *matching)
{
    bool presets_know_host =
        domain_set_contains(settings->preset_hosts, matching->subject->url->host);

    for (size_t index = 0; index < settings->rule_count; index++)
        try_rule(&settings->rules[index], matching);
    for (size_t number = 0; number < settings->preset_count; number++) {
        const struct preset *preset = &settings->presets[number];
        for (size_t index = 0; index < preset->rule_count; index++)
            if (presets_know_host || preset->rules[index].hosts == NULL)
                try_rule(&preset->rules[index], matching);
    }
}

static void note_type(struct matched_rules *rules, struct slice content_type)
{
    rules->is_media = rules->stream == CHOICE_UNSET
                          ? type_matches(content_type, SLICE("audio/*")) ||
                                type_matches(content_type, SLICE("video/*"))
                          : rules->stream == CHOICE_YES;
    /* A page where a file should be is a login form, or a portal's notice. */
    if (rules->overrides.pinned && type_matches(content_type, SLICE("text/html")))
        rules->overrides.pinned = false;
}

static struct http_overrides overrides_of(const struct cache_rule *merged,
                                          const struct cache_settings *settings)
{
    /* NOLINTNEXTLINE(misc-redundant-expression): that they are the same is the point. */
    _Static_assert(SETTING_UNSET == HTTP_UNSET, "unset lifetimes are passed on as they are");

    return (struct http_overrides){
        .never_store = merged->store == CHOICE_NO,
        .always_revalidate = merged->revalidate == CHOICE_YES,
        .always_stale_if_error = merged->stale_if_error == CHOICE_YES,
        .never_stale_if_error = merged->stale_if_error == CHOICE_NO,
        .pinned = merged->pinned == CHOICE_YES,
        .needs_public = merged->needs_public == CHOICE_YES,
        .min_lifetime = merged->min_lifetime,
        .max_lifetime = merged->max_lifetime,
        .redirect_lifetime = settings->redirect_lifetime,
        .heuristic_share = settings->heuristic_share,
        .heuristic_limit = settings->heuristic_limit,
    };
}

void rules_apply(const struct cache_settings *settings, const struct rule_subject *subject,
                 struct matched_rules *rules)
{
    struct matching matching = {settings, subject,
                                .merged = {.min_lifetime = SETTING_UNSET,
                                           .max_lifetime = SETTING_UNSET,
                                           .stale_after = SETTING_UNSET}};
    const struct cache_rule *merged = &matching.merged;

    try_all_rules(settings, &matching);
    *rules = (struct matched_rules){
        .overrides = overrides_of(merged, settings),
        .stale_after = merged->stale_after,
        .upgrade = merged->upgrade == CHOICE_YES,
        .follow_redirects = merged->follow_redirects == CHOICE_YES,
        .one_copy = merged->one_copy == CHOICE_YES,
        .exact_ranges = merged->exact_ranges == CHOICE_YES,
        .harmless_cookies = merged->harmless_cookies,
        .redirect_fields = merged->redirect_fields,
        .mirror = merged->mirror,
        .mirror_path = matching.mirror_path,
        .stream = merged->stream,
        .digest = {merged->digest, matching.digest_spelling},
        .ask = MAX(merged->ask, ASK_NEVER),
        .repository = matching.repository,
        .version_field = merged->version_field,
        .stand_in = merged->stand_in,
        .vary = merged->vary,
        .answer = merged->answer,
    };
    note_type(rules, subject->content_type);
}

static bool names_type(const struct cache_rule *rules, size_t count, struct slice content_type)
{
    for (size_t index = 0; index < count; index++)
        if (rules[index].types.count > 0 &&
            any_matches(&rules[index].types, content_type, type_matches))
            return true;
    return false;
}

void rules_add_type(const struct cache_settings *settings, const struct rule_subject *subject,
                    struct matched_rules *rules)
{
    bool matters = names_type(settings->rules, settings->rule_count, subject->content_type);

    for (size_t index = 0; index < settings->preset_count && !matters; index++)
        matters = names_type(settings->presets[index].rules, settings->presets[index].rule_count,
                             subject->content_type);
    if (matters)
        rules_apply(settings, subject, rules);
    else
        note_type(rules, subject->content_type);
}

void rules_settle_url(const struct cache_settings *settings, struct http_url *url,
                      struct slice user_agent, struct buffer *text, struct matched_rules *rules)
{
    for (;;) {
        buffer_clear(text);
        http_write_url(text, url);
        rules_apply(settings,
                    &(struct rule_subject){url, buffer_slice(text), .user_agent = user_agent},
                    rules);
        if (!rules->upgrade || url->secure)
            return;
        http_make_secure(url);
    }
}

/* Where credentials are expected, a query may be one. */
static void write_hashed_query(struct buffer *key, struct slice query)
{
    struct hasher *hasher = hasher_create(DIGEST_SHA256);

    hasher_add(hasher, query);

    struct slice hash = hasher_finish(hasher);
    buffer_append(key, SLICE("?#"));
    for (size_t index = 0; index < hash.length / 2; index++)
        buffer_printf(key, "%02x", (unsigned char)hash.data[index]);
    hasher_destroy(hasher);
}

void rules_write_key(const struct matched_rules *rules, const struct http_url *url,
                     struct slice text, struct buffer *key)
{
    if (rules->mirror == NULL) {
        bool hides_query = rules->ask != ASK_NEVER && slice_matches(text, SLICE("*?*"));
        buffer_append(key, hides_query ? slice_cut(&text, '?') : text);
        if (hides_query)
            write_hashed_query(key, text);
        return;
    }
    /* The scheme stays, so that bytes from plain HTTP never answer a request for HTTPS. */
    buffer_append(key, url->secure ? SLICE("mirror+https://") : SLICE("mirror+http://"));
    buffer_append(key, slice_from(rules->mirror));
    buffer_append(key, rules->mirror_path);
    if (rules->mirror_path.length == 0) {
        buffer_append(key, SLICE("#"));
        content_digest_write(key, rules->digest);
    }
}
