/*
 * A set of host names. "a.com" holds that name alone, "*.a.com" every name below it, and ".a.com"
 * both. Case and a final dot do not matter. A look-up costs one probe for each label.
 */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

struct domain_set;

struct domain_set *domain_set_create(void);
void domain_set_destroy(struct domain_set *set);
bool domain_set_add(struct domain_set *set, struct slice pattern, struct failure *failure);

/* A NULL set is empty. */
bool domain_set_contains(const struct domain_set *set, struct slice host);
size_t domain_set_count(const struct domain_set *set);
/* The patterns in the order in which they were added, in lower case, without repeats. */
const char *domain_set_pattern(const struct domain_set *set, size_t index);
