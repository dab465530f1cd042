/*
 * A few numbers about each of the keys that were requested lately, whether cached or not. The table
 * has a fixed size: a new key takes the place of the least recently used of four.
 */
#pragma once

#include "base/common.h"

struct memo {
    int64_t *records; /* made at the first use */
    size_t set_count, width;
};

/* For about `keys` keys, with `width` numbers for each. */
struct memo memo_make(int64_t keys, size_t width);
void memo_free(struct memo *memo);

/* The key's numbers, which are zero if it is not known. They stay in place until the next call. */
int64_t *memo_numbers(struct memo *memo, uint64_t key);
