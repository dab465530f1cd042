/* A set of numbers in order, in one to four times their own size. It does no locking. */
#pragma once

#include "base/common.h"

/* All zero is an empty set. */
struct number_set {
    struct number_run **runs; /* in order, and none is empty */
    size_t run_count;
};

void number_set_free(struct number_set *set);

/* The number must not be in the set. */
void number_set_add(struct number_set *set, uint64_t number);
/* The number must be in the set. */
void number_set_remove(struct number_set *set, uint64_t number);

/* Finds the least number that is not below `floor`. */
bool number_set_find(const struct number_set *set, uint64_t floor, uint64_t *found);
