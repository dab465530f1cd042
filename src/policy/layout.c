/* Turns settings into partitions, at the start and whenever they change. */
#include "base/hash.h"
#include "policy/driver.h"

/* Three shares of a third each, as people write them, may add up to a hair over one. */
#define SHARE_TOLERANCE 1e-9

static void layout_free(struct layout *layout)
{
    for (size_t index = 0; index < layout->partition_count; index++)
        partition_destroy(layout->partitions[index]);
    free(layout->routes);
}

static bool add_routes(struct layout *layout, const struct replacement_settings *settings,
                       struct failure *failure)
{
    for (size_t index = 0; index < settings->partition_count; index++) {
        const struct partition_settings *partition = &settings->partitions[index];

        layout->routes = reallocate(layout->routes, layout->route_count + partition->type_count,
                                    sizeof *layout->routes);
        for (size_t type = 0; type < partition->type_count; type++) {
            struct route *route = &layout->routes[layout->route_count++];

            route->partition = index;
            if (!media_pattern_parse(partition->types[type], &route->pattern, failure))
                return false;
        }
    }
    return true;
}

/* Covers what decides which entries the next partition gets, and how it ranks them. */
static uint64_t identity_of(const struct layout *layout, const char *spec, enum objective objective)
{
    uint64_t identity = hash_bytes(slice_from(spec), layout->partition_count << 8 | objective);

    for (size_t index = 0; index < layout->route_count; index++) {
        const struct route *route = &layout->routes[index];

        identity =
            hash_number(identity ^ ((uint64_t)route->partition << 32 |
                                    (uint64_t)route->pattern.mask << 16 | route->pattern.code));
    }
    return identity;
}

static bool add_partition(struct layout *layout, const struct replacement_settings *settings,
                          const char *spec, int64_t capacity, struct failure *failure)
{
    struct policy *policy = policy_create(spec, settings, failure);

    if (policy == NULL)
        return false;
    policy->capacity = capacity;

    struct partition *partition = partition_create(policy, settings->removal.expired_first);

    partition->identity = identity_of(layout, spec, settings->objective);
    layout->partitions[layout->partition_count++] = partition;
    return true;
}

static bool add_partitions(struct layout *layout, const struct replacement_settings *settings,
                           struct failure *failure)
{
    int64_t left = settings->capacity;
    double shares = 0;

    if (settings->partition_count > REPLACEMENT_PARTITION_LIMIT)
        return fail(failure, "there are %zu partitions, and the limit is %d",
                    settings->partition_count, REPLACEMENT_PARTITION_LIMIT);
    for (size_t index = 0; index < settings->partition_count; index++) {
        const struct partition_settings *partition = &settings->partitions[index];
        const char *spec = partition->policy != NULL ? partition->policy : settings->policy;
        double wanted = partition->share * (double)settings->capacity;

        shares += partition->share;
        if (!(partition->share >= 0 && shares <= 1 + SHARE_TOLERANCE))
            return fail(failure, "the partitions' shares must add up to between 0%% and 100%%");

        int64_t capacity = wanted < (double)left ? (int64_t)wanted : left;

        left -= capacity;
        if (!add_partition(layout, settings, spec, capacity, failure))
            return false;
    }
    return add_partition(layout, settings, settings->policy, left, failure);
}

static void give_home(struct replacement *replacement, struct partition *partition)
{
    size_t home = 1;

    while (replacement->homes[home] != NULL)
        ENSURE(++home < HOME_COUNT);
    replacement->homes[home] = partition;
    partition->home = (uint8_t)home;
    partition->serial = ++replacement->last_serial;
}

/* Keeps each present partition that the new layout has too, and retires the others. */
static void carry_over(struct replacement *replacement, struct layout *layout)
{
    for (size_t index = 0; index < replacement->layout.partition_count; index++) {
        struct partition *present = replacement->layout.partitions[index];
        struct partition *next = index < layout->partition_count ? layout->partitions[index] : NULL;

        present->reserved = 0;
        if (next != NULL && next->identity == present->identity &&
            next->expired_first == present->expired_first) {
            present->policy->capacity = next->policy->capacity;
            partition_destroy(next);
            layout->partitions[index] = present;
        } else {
            replacement->retired[replacement->retired_count++] = present;
        }
    }
}

static void install(struct replacement *replacement, struct layout *layout)
{
    /* Homes run out only after many changes in a row with no maintenance between them. */
    while (replacement->retired_count + 2 * COUNT_OF(layout->partitions) + 2 > HOME_COUNT)
        driver_drain_retired(replacement);
    carry_over(replacement, layout);
    free(replacement->layout.routes);
    replacement->layout = *layout;
    for (size_t index = 0; index < layout->partition_count; index++) {
        if (layout->partitions[index]->home == 0)
            give_home(replacement, layout->partitions[index]);
    }
    for (size_t index = 0; index < replacement->reservation_count; index++) {
        const struct reservation *reservation = &replacement->reservations[index];

        partition_for(replacement, reservation->media_type)->reserved += reservation->bytes;
    }
}

bool driver_configure(struct replacement *replacement, const struct replacement_settings *settings,
                      struct failure *failure)
{
    struct layout layout = {0};

    ENSURE(settings->capacity >= 0);
    if (!add_routes(&layout, settings, failure) || !add_partitions(&layout, settings, failure)) {
        layout_free(&layout);
        return false;
    }
    install(replacement, &layout);
    replacement->capacity = settings->capacity;
    replacement->removal = settings->removal;
    return true;
}

struct replacement *driver_create(const struct replacement_settings *settings,
                                  replacement_evict *evict, void *owner, struct failure *failure)
{
    struct replacement *replacement = allocate(sizeof *replacement);
    struct policy *waiting = policy_allocate(&waiting_room_policy);

    waiting->methods->start(waiting, NULL, settings, failure);
    replacement->evict = evict;
    replacement->owner = owner;
    replacement->waiting_room = partition_create(waiting, false);
    give_home(replacement, replacement->waiting_room);
    if (driver_configure(replacement, settings, failure))
        return replacement;
    driver_destroy(replacement);
    return NULL;
}

void driver_destroy(struct replacement *replacement)
{
    for (size_t home = 0; home < HOME_COUNT; home++) {
        if (replacement->homes[home] != NULL)
            partition_destroy(replacement->homes[home]);
    }
    free(replacement->layout.routes);
    free(replacement->reservations);
    free(replacement);
}
