/*
 * LRU-MIN, as section 1.2 of Williams et al. describes it: the least recently used of the entries
 * that are as large as the newcomer; failing that, half as large; then a quarter, and so on.
 */
#include "policy/size_tree.h"

static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    int64_t largest = (int64_t)size_tree_largest(policy)->size;
    int64_t wanted = incoming;

    while (wanted > largest)
        wanted = (wanted + 1) / 2;
    return size_tree_oldest_from(policy, wanted);
}

const struct policy_methods lru_min_policy = {SIZE_TREE_METHODS, .victim = victim};
