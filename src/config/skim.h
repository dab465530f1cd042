/* Taking one setting out of the files, whatever mistakes there are in the others. */
#pragma once

#include "config/table.h"

struct skim {
    struct settings *settings;
    const struct setting *setting; /* it is in no group, and holds strings */
    size_t count, depth;           /* of files */
    struct failure *failure;
};

/*
 * Fails if the setting itself is there but cannot be made out. Files that cannot be read are passed
 * over, other than this one if it `is_needed`. `path` is absolute.
 */
bool skim_file(struct skim *skim, const char *path, bool is_needed);

/* The same for the files of a value for `include` that is written as for --set. */
bool skim_included(struct skim *skim, struct slice value, const char *directory);
