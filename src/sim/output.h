/* The forms in which a study is shown. */
#pragma once

#include "sim/study.h"

void write_table(const struct study *study, struct buffer *output);
void write_tsv(const struct study *study, struct buffer *output);
void write_json(const struct study *study, struct buffer *output);
/* One HTML page that loads nothing else. */
void write_report(const struct study *study, struct buffer *output);
