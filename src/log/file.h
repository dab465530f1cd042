/* Where the access log goes: a file, pipe, socket or terminal, which only ever gets whole lines. */
#pragma once

#include "base/buffer.h"
#include "base/diagnostics.h"

#include <limits.h>

/* A pipe takes this much whole or not at all, and never mixes it with another writer's bytes. */
#define LOG_LINE_LIMIT PIPE_BUF

#define NO_LOG_FILE (-1)

/* Whether log.access names a file, and not standard output, standard error or nothing. */
bool log_path_is_file(const char *path);

/* Opens log.access, with any further `flags` of open(). NULL gives NO_LOG_FILE. */
bool log_file_open(const char *path, int flags, int *file, struct failure *failure);
void log_file_close(int file);

/*
 * Consumes the lines that it writes, and leaves the rest if a reader has not taken them within
 * `patience`. Returns 0, or the errno of a failure, after which `lines` holds those not written.
 */
int log_file_write(int file, struct buffer *lines, int64_t patience);
