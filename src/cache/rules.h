/* What cache.rules say of one request. For each effect, the first rule that sets it wins. */
#pragma once

#include "config/settings.h"
#include "http/freshness.h"
#include "http/url.h"

struct matched_rules {
    struct http_overrides overrides;
    bool is_media; /* by a rule, or because the type is audio or video */
    bool upgrade, follow_redirects;
    bool mirrored; /* its key is shared, and one mirror's error or redirect must not be */
};

/* `text` is from http_write_url(). With no `content_type`, rules that name types do not apply. */
void rules_apply(const struct cache_settings *settings, const struct http_url *url,
                 struct slice text, struct slice content_type, struct matched_rules *rules);

/* As above, for a URL that is asked for: makes it secure if a rule says so, and writes its `text`.
 */
void rules_settle_url(const struct cache_settings *settings, struct http_url *url,
                      struct buffer *text, struct matched_rules *rules);

/* Writes the cache key: `text`, or for a mirrored file a key that no URL can be mistaken for. */
void rules_write_key(const struct cache_settings *settings, const struct http_url *url,
                     struct slice text, struct buffer *key);
