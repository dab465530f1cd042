/* Tables: CSV, TSV and their kin under a header line, and W3C logs under a #Fields directive. */
#pragma once

#include "base/buffer.h"
#include "sim/names.h"

#define COLUMN_LIMIT 256

/* What a header said, and room for the text of a row. Starts as all zero, but for `chosen`. */
struct columns {
    const struct field_names *chosen;
    unsigned found; /* a bit for each field that some header has named */
    char separator; /* 0: no header yet */
    bool from_directive;
    size_t count, needed;
    uint8_t field_of[COLUMN_LIMIT]; /* FIELD_COUNT: of no interest */
    struct buffer scratch;
};

void columns_free(struct columns *columns);

/* Adopts the line as the header if it names a URL and a size. If it names only one, says so. */
bool columns_read_header(struct columns *columns, struct slice line, struct failure *failure);

/* The same for what follows "#Fields:". That is surely a header, so a failure always has a cause.
 */
bool columns_read_directive(struct columns *columns, struct slice names, struct failure *failure);

/* Splits a line as the functions of logs.h do. The fields last until the next call. */
bool split_row(struct columns *columns, struct slice line, struct fields *fields,
               struct failure *failure);
