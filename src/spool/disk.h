/* System calls, made whole: no short counts or interruptions. A failure sets errno. */
#pragma once

#include "base/slice.h"

#include <fcntl.h>
#include <sys/stat.h>

#define DISK_PARTS_LIMIT 256

/* Opens or makes a private file. Reading it will not change its time of access. */
int disk_open(int folder, const char *name, int flags);
int disk_open_folder(int parent, const char *name);
/* Closes the descriptor, unless it is -1, and sets it to -1. It leaves errno alone. */
void disk_close(int *descriptor);

/* Short only at the end of the file. Unless `may_wait`, it fails if the disk may be needed. */
ssize_t disk_read(int descriptor, char *bytes, size_t length, int64_t offset, bool may_wait);
bool disk_write(int descriptor, const struct slice *parts, size_t count, int64_t offset);
/* Turns a range into a hole. */
bool disk_punch(int descriptor, int64_t start, int64_t end);
/* The first offset from `offset` on that may not be a hole, or INT64_MAX. */
int64_t disk_next_data(int descriptor, int64_t offset);
/* Succeeds if the file is not there afterwards. */
bool disk_remove(int folder, const char *name);

/* Calls `visit` with each name in the folder. */
bool disk_list(int folder, void (*visit)(void *owner, int folder, const char *name), void *owner);

/* What `du` counts. */
static inline int64_t disk_usage(const struct stat *status)
{
    return (int64_t)status->st_blocks * 512;
}
