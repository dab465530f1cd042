/* Numbers and times as logs and spreadsheets spell them. */
#pragma once

#include "base/slice.h"

/* A whole number: "1234", "1,234", "1 234", "1234.0" or "1.234e+03". */
bool read_whole_number(struct slice text, int64_t *number);

/* A number that is not negative, with a decimal point or comma, and perhaps an exponent. */
bool read_decimal(struct slice text, double *number);

/*
 * Microseconds since 1970, from: a count of seconds (or of thousandths, millionths or billionths,
 * told by its size), 2015-05-17T10:05:03.250Z, 17/May/2015:10:05:03 +0000, or DAY:10:05:03.
 */
bool read_timestamp(struct slice text, int64_t *time);
