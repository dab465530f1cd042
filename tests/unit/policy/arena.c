#include "unit/policy/arena.h"

#include <math.h>

/* An entry itself shows whether it is held. */
static void ignore_eviction(void *owner, struct policy_entry *entry)
{
    (void)owner, (void)entry;
}

struct arena arena_start(struct replacement_settings settings, size_t objects)
{
    struct failure failure = {""};
    struct arena arena = {
        .driver = replacement_create(&settings, ignore_eviction, NULL, &failure),
        .settings = settings,
        .entries = allocate(objects * sizeof(struct policy_entry)),
    };

    ck_assert_msg(arena.driver != NULL, "%s", failure.message);
    return arena;
}

void arena_stop(struct arena *arena)
{
    replacement_destroy(arena->driver);
    free(arena->entries);
}

bool arena_request(struct arena *arena, size_t number, int64_t size)
{
    struct policy_entry *entry = &arena->entries[number];

    arena->now += SECOND;
    if (entry->home != 0) {
        replacement_hit(arena->driver, entry, arena->now);
        return true;
    }
    *entry = (struct policy_entry){.key = hash_number(number + 1),
                                   .size = size,
                                   .cost = arena->cost_of != NULL ? arena->cost_of(number) : 0.1F};
    replacement_offer(arena->driver, entry, arena->now);
    return false;
}

int64_t arena_size_of(size_t number)
{
    uint64_t seed = number;

    return (int64_t)(KIB * exp2(4 * random_fraction(&seed)));
}

double arena_play(struct arena *arena, traffic *next, size_t first, size_t end)
{
    int64_t bytes = 0, hit_bytes = 0;
    uint64_t seed = first;

    for (size_t step = first; step < end; step++) {
        size_t number = next(step, &seed);
        int64_t size = arena_size_of(number);

        bytes += size;
        hit_bytes += arena_request(arena, number, size) ? size : 0;
    }
    return (double)hit_bytes / (double)bytes;
}

size_t zipf(size_t objects, uint64_t *seed)
{
    return (size_t)pow((double)objects, random_fraction(seed));
}
