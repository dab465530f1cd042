/* Writing settings back as a file, and comparing them by what would be written. */
#pragma once

#include "config/table.h"

/* Appends what would follow the = of a setting that is neither a group nor a list of them. */
void print_value(const struct setting *setting, const void *owner, struct buffer *output);
