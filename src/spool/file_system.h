/* What differs between file systems. A false result leaves its cause in errno. */
#pragma once

#include "base/slice.h"

#include <stdatomic.h>
#include <sys/types.h>

struct file_system {
    /* For any thread. */
    atomic_bool is_remote; /* every call may wait for a server, even fstat() or mmap() */
    atomic_bool is_memory; /* no read ever waits */

    /* The writer's own. */
    bool is_examined;
    bool lacks_holes;    /* a pack gives space back only at its end */
    bool reserves_ahead; /* a write past a file's end takes far more than it needs */
    bool pins_extents;   /* what was allocated in one piece is freed only in one piece */
};

/* Learns what holds the spool's two folders, and tells it how to treat new files in them. */
void file_system_examine(struct file_system *system, int folder, int large);

/* As disk_read(). Unless `may_wait`, EAGAIN wherever it is not sure that the bytes are at hand. */
ssize_t file_system_read(const struct file_system *system, int descriptor, char *bytes,
                         size_t length, int64_t offset, bool may_wait);

/* As disk_punch(), but it is no failure if there are no holes. */
bool file_system_punch(struct file_system *system, int descriptor, int64_t start, int64_t end);

/* Call it before a write to a large file that ends at `end`. */
bool file_system_grow_file(const struct file_system *system, int descriptor, int64_t end);

/* The length that a pack is to have if its records end at `end`. */
int64_t file_system_pack_length(const struct file_system *system, int64_t end);
/* Call it before a write that takes a pack from one such length to another. */
bool file_system_grow_pack(const struct file_system *system, int descriptor, int64_t length,
                           int64_t new_length);
