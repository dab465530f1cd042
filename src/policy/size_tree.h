/*
 * A policy's entries by size and by last access at once: a radix priority search tree.
 * Each node is older than those below it, and the bits of its size and then of its key say
 * on which side it hangs. It needs no balancing, and its depth is at most 53 for the size plus
 * about log n for the key. It supplies every method of a policy but victim().
 */
#pragma once

#include "policy/policy.h"

struct size_tree {
    struct policy policy;
    struct policy_entry *root;
};

/* The least recently used of all, and of those of at least `size` bytes. NULL if there is none. */
struct policy_entry *size_tree_oldest(struct policy *policy);
struct policy_entry *size_tree_oldest_from(struct policy *policy, int64_t size);
/* Of equal sizes, the one with the highest key. There must be an entry. */
struct policy_entry *size_tree_largest(struct policy *policy);

void size_tree_add(struct policy *policy, struct policy_entry *entry);
void size_tree_adopt(struct policy *policy, struct policy_entry *entry, bool native);
void size_tree_hit(struct policy *policy, struct policy_entry *entry);
void size_tree_update(struct policy *policy, struct policy_entry *entry,
                      const struct policy_entry *before);
void size_tree_remove(struct policy *policy, struct policy_entry *entry);

#define SIZE_TREE_METHODS                                                                          \
    .state_size = sizeof(struct size_tree), .add = size_tree_add, .hit = size_tree_hit,            \
    .update = size_tree_update, .remove = size_tree_remove, .last = size_tree_oldest,              \
    .adopt = size_tree_adopt
