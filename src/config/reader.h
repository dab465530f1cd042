/* Turning one parsed file, or one --set, into fields of the settings, as the table directs. */
#pragma once

#include "config/table.h"

#include <libconfig.h>

/* A setting's name with those of the groups around it: "cache.removal.mode". */
struct full_name {
    char text[160];
};

/* How a message starts that blames no file. */
#define SET_BLAME "--set "

struct reader {
    const char *file;      /* for messages; NULL for --set and the environment */
    const char *directory; /* absolute; relative paths start from it */
    struct failure *failure;
};

struct full_name join_name(const char *group, struct slice name);

/* Finds a member of the group with that full name ("" for the top), or says what was meant. */
const struct setting *find_setting(const struct table *table, const char *group, struct slice name,
                                   struct failure *failure);

/* Puts the place and the name in front of the failure's message, and returns false. */
bool reader_blame(const struct reader *reader, const config_setting_t *node, const char *name);

/* A file's records are added to those that `owner` has. Any other value replaces the old one. */
bool read_setting(const struct reader *reader, const struct setting *setting, const char *name,
                  const config_setting_t *node, void *owner);
bool read_members(const struct reader *reader, const struct table *table, const char *name,
                  const config_setting_t *group, void *owner);
