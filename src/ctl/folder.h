/* The folder of `run` and `env`, $XDG_CACHE_HOME/larder-run, and the files in it. */
#pragma once

#include "base/buffer.h"
#include "base/diagnostics.h"

#include <sys/types.h>

/* Where it is, whether or not it has been made. The caller frees the result. NULL on failure. */
char *folder_locate(struct failure *failure);

/* Makes the folders above it too. */
bool folder_make(const char *path, mode_t mode, struct failure *failure);

/* Appends the bytes of a regular file of a sensible size. */
bool file_read(const char *path, struct buffer *contents);
bool file_holds(const char *path, struct slice contents);
/* Readers see the old file or the new one, and never a part. */
bool file_replace(const char *path, struct slice contents, mode_t mode, struct failure *failure);

/*
 * Puts a file that commands will read into a folder of its own, named after the contents, so that
 * no run changes it under another. Returns its path, which the caller frees, or NULL.
 */
char *folder_publish(const char *folder, const char *name, struct slice contents, mode_t mode,
                     struct failure *failure);
