/* The daemon's figures (admin/stats.h), laid out for a person. */
#pragma once

#include <jansson.h>

void summary_print(const json_t *stats);
