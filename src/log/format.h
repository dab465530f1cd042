/* Turns a report into one line of the access log. larder(8) describes the three formats. */
#pragma once

#include "log/record.h"

/* One thread's memory of the dates and addresses that it has spelled. */
struct log_formatter;

struct log_formatter *log_formatter_create(void);
void log_formatter_destroy(struct log_formatter *formatter);

/* The line ends in a newline, is at most LOG_LINE_LIMIT long, and lasts until the next call. */
struct slice log_format_line(struct log_formatter *formatter, const struct log_settings *settings,
                             const struct report *report);
