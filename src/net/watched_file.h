/* What a file says, kept up to date without the loop ever touching the disk. */
#pragma once

#include "net/loop.h"

#include <stdio.h>
#include <sys/stat.h>

struct file_format {
    /* On another thread. `file` is NULL if it cannot be read. */
    void *(*parse)(FILE *file, const char *path);
    void (*dispose)(void *content);
    bool optional; /* its absence deserves no warning */
};

/* It sits inside its owner, which sets the first four members and zeroes the rest. */
struct watched_file {
    struct loop *loop;
    const struct file_format *format;
    void (*checked)(void *owner, bool changed);
    void *owner;

    void *content; /* NULL until it has been read */
    char *path;
    struct stat version; /* of the content; all zero if there was no file */
    bool version_known;
    struct file_check *check; /* while one is under way */
};

/* The content stays until the next check has read `path`. With NULL it goes, and all is freed. */
void watched_file_set_path(struct watched_file *file, const char *path);
/* Begins to read the file if it has changed, unless a check is under way. */
void watched_file_check(struct watched_file *file);
