/* Times of the week, such as "Mon-Fri 08:00-16:00". */
#pragma once

#include "base/buffer.h"
#include "base/diagnostics.h"

#include <time.h>

struct period {
    uint8_t days;        /* on which it starts: bit 0 is Monday */
    uint16_t start, end; /* in minutes of the day; an end before the start is on the next day */
};

struct period_list {
    struct period *items;
    size_t count;
};

bool period_parse(struct slice text, struct period *period, struct failure *failure);
void period_write(struct buffer *output, const struct period *period);

bool period_contains(const struct period *period, const struct tm *time);
