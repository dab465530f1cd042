/*
 * What the file of lifetime totals holds:
 * {"since": SECONDS, "totals": {NAME: NUMBER}, "days": {"2026-01-31": [NUMBER for each column]}}.
 * Names and columns that only another version knows are kept.
 */
#pragma once

#include "base/counters.h"
#include "base/slice.h"

#include <jansson.h>

#define LIFETIME_DAY_LIMIT 90

/* Times are by clock_wall(). */
json_t *lifetime_record_create(int64_t now);
/* Returns NULL if the text is damaged. */
json_t *lifetime_record_parse(struct slice text);

void lifetime_record_add(json_t *record, const int64_t increase[COUNTER_COUNT], int64_t now);

/* As lifetime_describe() has it. */
json_t *lifetime_record_describe(json_t *record);
