/* The environment variables that stand for settings: LARDER_CACHE_SIZE for cache.size. */
#pragma once

#include "config/reader.h"

#define VARIABLE_LIMIT 128

struct variable {
    const struct setting *setting;
    struct full_name key, name;
    struct slice value; /* empty if it is not set */
};

/* One for each setting that is no group. That of `include` is first, as the others win over it. */
struct variables {
    struct variable items[VARIABLE_LIMIT];
    size_t count;
};

/* The caller frees the result. */
struct variables *environment_read(void);

/* Of the variable for one key. The value is empty if it is not set. */
struct full_name environment_name(const char *key);
struct slice environment_value(const char *key);

/* Warns of those that seem meant for a setting. Other programs use the prefix too. */
void environment_warn_of_misspellings(void);

/* For a process that is to run a daemon of its own, and not the one that they describe. */
void environment_unset_settings(void);
