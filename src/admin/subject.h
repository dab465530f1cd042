/* What the argument of list, purge or why names, spelled as the proxy would spell a request. */
#pragma once

#include "admin/commands.h"
#include "base/units.h"
#include "cache/cache.h"

struct spelling {
    struct buffer url, key; /* with a glob, the key is a pattern */
};

/* An argument with no scheme stands for both, so it has several spellings. */
struct subject {
    const struct command *command;
    bool is_glob;
    struct spelling spellings[3];
    size_t count;
};

/* On success, the caller calls subject_free(). */
bool subject_of_url(const struct command *command, struct subject *subject);
bool subject_of_url_or_glob(const struct command *command, struct subject *subject);
void subject_free(struct subject *subject);

/* How much longer the item stays fresh under the rules in force: 0 or less once it is stale. */
int64_t subject_freshness_left(const struct subject *subject, const struct cache_item *item,
                               struct slice text, int64_t now);

struct quantity format_time(int64_t time);
