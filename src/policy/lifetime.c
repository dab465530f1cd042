/* Makes, changes and ends the owner's driver together with the shadows behind its estimates. */
#include "base/hash.h"
#include "policy/driver.h"

/* The estimates start again when a policy or a size changes. */
static void renew_what_if(struct replacement *replacement,
                          const struct replacement_settings *settings)
{
    uint64_t identity = settings->what_if;

    replacement->what_if_scale = (double)MAX(settings->whole_capacity, MAX(settings->capacity, 1)) /
                                 (double)MAX(settings->capacity, 1);
    for (size_t index = 0; index < replacement->layout.partition_count; index++) {
        const struct partition *partition = replacement->layout.partitions[index];

        identity =
            hash_number(identity ^ partition->identity) + (uint64_t)partition->policy->capacity;
    }
    if (identity == replacement->what_if_identity)
        return;
    what_if_destroy(replacement->what_if);
    replacement->what_if = settings->what_if ? what_if_create(settings) : NULL;
    replacement->what_if_identity = identity;
    replacement->follow = what_if_follow;
}

struct replacement *replacement_create(const struct replacement_settings *settings,
                                       replacement_evict *evict, void *owner,
                                       struct failure *failure)
{
    struct replacement *replacement = driver_create(settings, evict, owner, failure);

    if (replacement != NULL)
        renew_what_if(replacement, settings);
    return replacement;
}

bool replacement_reconfigure(struct replacement *replacement,
                             const struct replacement_settings *settings, struct failure *failure)
{
    if (!driver_configure(replacement, settings, failure))
        return false;
    renew_what_if(replacement, settings);
    return true;
}

void replacement_destroy(struct replacement *replacement)
{
    if (replacement == NULL)
        return;
    what_if_destroy(replacement->what_if);
    driver_destroy(replacement);
}
