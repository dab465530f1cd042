#include "cache/directory.h"

#include "base/pages.h"

#define SLAB_SLOTS 16384
#define SLAB_SIZE (SLAB_SLOTS * sizeof(struct entry))
#define FIRST_ROUND 1024
/* Fewer would save little memory, and make look-ups dearer. */
#define BUCKETS_PER_FOUR_ENTRIES 3

static struct entry *entry_at(const struct directory *directory, uint32_t slot)
{
    return &directory->slabs[(slot - 1) / SLAB_SLOTS][(slot - 1) % SLAB_SLOTS];
}

static uint32_t *bucket_of(const struct directory *directory, uint64_t id)
{
    size_t bucket = id_group(id) & (directory->round - 1);

    if (bucket < directory->split)
        bucket = id_group(id) & (2 * directory->round - 1);
    return &directory->buckets[bucket];
}

/* There is room for the buckets that this round will add. */
static size_t buckets_size(const struct directory *directory)
{
    return 2 * directory->round * sizeof *directory->buckets;
}

void directory_destroy(struct directory *directory)
{
    for (size_t slab = 0; slab * SLAB_SLOTS < directory->slot_count; slab++)
        pages_free(directory->slabs[slab], SLAB_SIZE);
    free(directory->slabs);
    pages_free(directory->buckets, buckets_size(directory));
    *directory = (struct directory){0};
}

/* Makes a chain go on with `slot` after one of its entries, or start with it if that is NULL. */
static void link_after(uint32_t *bucket, struct entry *previous, uint32_t slot)
{
    if (previous != NULL)
        previous->next = slot;
    else
        *bucket = slot;
}

static void begin_round(struct directory *directory)
{
    size_t size = buckets_size(directory);

    directory->round *= 2;
    directory->split = 0;
    directory->buckets = pages_resize(directory->buckets, size, buckets_size(directory));
}

/* Deals one chain into two, keeping its order. */
static void split_bucket(struct directory *directory)
{
    uint32_t *buckets[] = {&directory->buckets[directory->split],
                           &directory->buckets[directory->split + directory->round]};
    struct entry *tails[] = {NULL, NULL};
    uint32_t slot = *buckets[0];

    *buckets[0] = *buckets[1] = 0;
    while (slot != 0) {
        struct entry *entry = entry_at(directory, slot);
        bool moves = (id_group(entry->policy.key) & directory->round) != 0;
        link_after(buckets[moves], tails[moves], slot);
        tails[moves] = entry;
        slot = entry->next;
        entry->next = 0;
    }
    if (++directory->split == directory->round)
        begin_round(directory);
}

static uint32_t take_slot(struct directory *directory)
{
    uint32_t slot = directory->first_free;

    if (slot != 0) {
        directory->first_free = entry_at(directory, slot)->next;
        return slot;
    }
    ENSURE(directory->slot_count + 1 < 1U << SLOT_BITS);
    if (directory->slot_count % SLAB_SLOTS == 0) {
        size_t slab = directory->slot_count / SLAB_SLOTS;
        directory->slabs = reallocate(directory->slabs, slab + 1, sizeof *directory->slabs);
        directory->slabs[slab] = pages_allocate(SLAB_SIZE);
    }
    return ++directory->slot_count;
}

struct entry *directory_add(struct directory *directory, uint64_t id)
{
    if (directory->buckets == NULL) {
        directory->round = FIRST_ROUND;
        directory->buckets = pages_allocate(buckets_size(directory));
    }
    if (++directory->count * BUCKETS_PER_FOUR_ENTRIES / 4 > directory->round + directory->split)
        split_bucket(directory);

    uint32_t slot = take_slot(directory);
    uint32_t *bucket = bucket_of(directory, id);
    struct entry *entry = entry_at(directory, slot);
    *entry = (struct entry){.policy.key = id};
    entry->next = *bucket;
    entry->in_use = true;
    *bucket = slot;
    return entry;
}

void directory_remove(struct directory *directory, struct entry *entry)
{
    uint32_t *bucket = bucket_of(directory, entry->policy.key), slot = *bucket;
    struct entry *previous = NULL;

    while (entry_at(directory, slot) != entry) {
        previous = entry_at(directory, slot);
        slot = previous->next;
    }
    link_after(bucket, previous, entry->next);
    entry->in_use = false;
    entry->next = directory->first_free;
    directory->first_free = slot;
    directory->count--;
}

static struct entry *search(const struct directory *directory, uint32_t slot, struct id_query query)
{
    while (slot != 0) {
        struct entry *entry = entry_at(directory, slot);
        if (id_matches(query, entry->policy.key))
            return entry;
        slot = entry->next;
    }
    return NULL;
}

struct entry *directory_find(const struct directory *directory, struct id_query query)
{
    return directory->count > 0 ? search(directory, *bucket_of(directory, query.id), query) : NULL;
}

struct entry *directory_next_variant(const struct directory *directory, const struct entry *entry)
{
    return search(directory, entry->next,
                  (struct id_query){entry->policy.key, .any_variant = true});
}

struct entry *directory_next(const struct directory *directory, uint32_t *cursor)
{
    while (*cursor < directory->slot_count) {
        struct entry *entry = entry_at(directory, ++*cursor);
        if (entry->in_use)
            return entry;
    }
    return NULL;
}
