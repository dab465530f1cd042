/* What cache.rules and presets say of one request. For each effect, the first rule wins. */
#pragma once

#include "config/settings.h"
#include "http/freshness.h"
#include "http/url.h"

/* It points into the settings and the URL. */
struct matched_rules {
    struct http_overrides overrides;
    int64_t stale_after; /* may be SETTING_UNSET */
    enum choice stream;
    bool is_media; /* by a rule, or because the type is audio or video */
    bool upgrade, follow_redirects, one_copy, exact_ranges;
    struct string_list harmless_cookies, redirect_fields;

    /* NULL unless its key is shared. One mirror's error or redirect then must not be. */
    const char *mirror;
    struct slice mirror_path; /* empty if the digest names the shared copy */

    struct content_digest digest;
    enum ask ask;            /* never ASK_UNSET */
    struct slice repository; /* the start of the URL, as far as one yes from the origin holds */
    const char *version_field, *stand_in; /* may be NULL */
    struct string_list vary, answer;
};

/* What conditions look at. Rules that ask about an empty one do not apply. */
struct rule_subject {
    const struct http_url *url;
    struct slice text; /* from http_write_url() */
    struct slice user_agent, content_type;
};

void rules_apply(const struct cache_settings *settings, const struct rule_subject *subject,
                 struct matched_rules *rules);

/* For a URL that is asked for: also makes it secure if a rule says so, and writes its `text`. */
void rules_settle_url(const struct cache_settings *settings, struct http_url *url,
                      struct slice user_agent, struct buffer *text, struct matched_rules *rules);

/* As rules_apply(), for `rules` that were matched without a type. It seldom has to match again. */
void rules_add_type(const struct cache_settings *settings, const struct rule_subject *subject,
                    struct matched_rules *rules);

/* Writes the cache key: `text`, or for a mirrored file a key that no URL can be mistaken for. */
void rules_write_key(const struct matched_rules *rules, const struct http_url *url,
                     struct slice text, struct buffer *key);
