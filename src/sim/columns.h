/* Formats that name their fields: CSV, TSV and their kin under a header line, and JSON lines. */
#pragma once

#include "base/buffer.h"
#include "sim/record.h"

#define COLUMN_LIMIT 256

/* What a header said, and room for the text of a row. Starts as all zero. */
struct columns {
    char separator; /* 0: no header yet */
    size_t count, needed;
    uint8_t field_of[COLUMN_LIMIT]; /* FIELD_COUNT: of no interest */
    struct buffer scratch;
};

void columns_free(struct columns *columns);

/* Adopts the line as the header if it names a URL and a size. If it names only one, says so. */
bool columns_read_header(struct columns *columns, struct slice line, struct failure *failure);

/* These split a line as the functions of logs.h do. The fields last until the next call. */
bool split_row(struct columns *columns, struct slice line, struct fields *fields,
               struct failure *failure);
bool split_json(struct columns *columns, struct slice line, struct fields *fields,
                struct failure *failure);
