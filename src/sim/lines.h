/* The clean lines of one file or of standard input, plain or compressed. */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

#define LINE_LIMIT (256 * KIB)

enum line_outcome {
    LINE_READ,
    LINE_TOO_LONG, /* it was passed over */
    LINE_NO_MORE,
    LINE_FAILED,
};

struct lines;

/* The path "-" is standard input. It must outlive the reader. */
struct lines *lines_open(const char *path, struct failure *failure);
void lines_close(struct lines *lines);

/* The line has no line feed, and is valid until the next call. */
enum line_outcome lines_next(struct lines *lines, struct slice *line, struct failure *failure);

/* For messages: the file's name, and the number of the line last read. */
const char *lines_name(const struct lines *lines);
int64_t lines_number(const struct lines *lines);
