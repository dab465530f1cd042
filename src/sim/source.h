/* One file of a trace, as records. It detects the format, and accounts for every other line. */
#pragma once

#include "sim/names.h"

/* What reading came across, summed over all files. Starts as all zero. */
struct reading {
    int64_t skipped[SKIP_COUNT];
    struct failure first_unreadable; /* its file, line and cause */
    unsigned formats;                /* a bit for each of format_names */
    unsigned named_fields;           /* a bit for each field that a header or a key named */
};

enum format {
    FORMAT_SQUID,
    FORMAT_COMMON,
    FORMAT_JSON,
    FORMAT_COLUMNS,
    FORMAT_IDS,
    FORMAT_COUNT,
};

extern const char *const format_names[FORMAT_COUNT];

enum source_outcome {
    SOURCE_RECORD,
    SOURCE_ENDED,
    SOURCE_FAILED, /* it cannot be read, or most of its lines make no sense */
};

struct source;

struct source *trace_source_open(const char *path, const struct field_names *chosen,
                                 struct reading *reading, struct failure *failure);
void trace_source_close(struct source *source);
enum source_outcome trace_source_next(struct source *source, struct record *record,
                                      struct failure *failure);
