/*
 * Pitkow and Recker's policy, from table 3 of Williams et al.: what was last used the most days
 * ago, but the largest if everything has been used today.
 */
#include "base/clock.h"
#include "policy/size_tree.h"

static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    struct policy_entry *oldest = size_tree_oldest(policy);

    (void)incoming;
    return (int64_t)oldest->accessed / DAY < policy->now / DAY ? oldest : size_tree_largest(policy);
}

const struct policy_methods pitkow_recker_policy = {SIZE_TREE_METHODS, .victim = victim};
