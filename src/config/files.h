/* Reading a configuration file and the files that it includes. */
#pragma once

#include "config/reader.h"

#include <glob.h>

#define CONFIG_SIZE_LIMIT (16 * MIB)
#define INCLUDE_DEPTH_LIMIT 8
#define FILE_COUNT_LIMIT 1000

/* Every file that has been read, kept so that a later check can name a line. */
struct files {
    struct settings *settings; /* what they are read into */
    struct parsed_file *newest;
    size_t count, depth;
};

/* Of an absolute path. The caller frees the result. */
char *files_directory_of(const char *path);

/* A glob may match nothing, but its directory must be there, and so must a plain name. */
bool files_find(struct slice pattern, const char *directory, glob_t *found,
                struct failure *failure);

/* `path` is absolute. */
bool files_read(struct files *files, const char *path, struct failure *failure);

/* Reads the files that one name or glob stands for. `node` is where it stands, if in a file. */
bool files_include(struct files *files, const struct reader *from, const config_setting_t *node,
                   struct slice pattern);

/* The same for the value of an include setting. */
bool files_include_all(struct files *files, const struct reader *from,
                       const config_setting_t *node);

/* The path of the last file that sets it, which lasts as long as `files`; or NULL. */
const char *files_find_setter(const struct files *files, const char *name);

/* Puts the name of a setting, and the last place that sets it, in front of the message. */
bool files_blame(const struct files *files, const char *name, struct failure *failure);

void files_free(struct files *files);
