/* Numbers and times as logs and spreadsheets spell them. */
#pragma once

#include "base/slice.h"

/* A whole number: "1234", "1,234", "1 234", "1234.0" or "1.234e+03". */
bool read_whole_number(struct slice text, int64_t *number);

/* A number that is not negative, with a decimal point or comma, and perhaps an exponent. */
bool read_decimal(struct slice text, double *number);

/* A number with both thousands and decimals: "1,500.5" or "1 500,5". */
bool read_grouped_decimal(struct slice text, double *number);

/* Drops ns, us, ms or s from the end, and returns that unit in seconds, or 0 if there is none. */
double take_time_unit(struct slice *text);

/* Whether it is empty, or says that there is no value, as "-", "N/A" and "NaN" do. */
bool is_missing_value(struct slice text);

/*
 * Microseconds since 1970, from: a count of seconds (or of thousandths, millionths or billionths,
 * told by its size), 2015-05-17T10:05:03.250Z, 17/May/2015:10:05:03 +0000, or DAY:10:05:03.
 */
bool read_timestamp(struct slice text, int64_t *time);

/* Microseconds since midnight, from 10:05, 10:05:03 or 10:05:03.250. */
bool read_time_of_day(struct slice text, int64_t *time);
