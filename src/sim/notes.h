/* What a reader must know to trust the figures, in sentences that every output shares. */
#pragma once

#include "base/units.h"
#include "sim/study.h"

/* Each appends whole lines of printable UTF-8, one for each note. */
void notes_on_skipped_lines(const struct trace *trace, struct buffer *notes);
void notes_on_study(const struct study *study, struct buffer *notes); /* the former included */
void notes_on_yardsticks(struct buffer *notes);

/* Appends someone else's text with a question mark for each byte that cannot be shown. */
void append_printable(struct buffer *output, struct slice text);

/* "35,215" */
struct quantity format_count(int64_t count);
