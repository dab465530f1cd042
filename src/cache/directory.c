#include "cache/directory.h"

#define SLAB_SLOTS 4096
#define FIRST_ROUND 1024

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

void directory_destroy(struct directory *directory)
{
    for (size_t slab = 0; slab * SLAB_SLOTS < directory->slot_count; slab++)
        free(directory->slabs[slab]);
    free(directory->slabs);
    free(directory->buckets);
    *directory = (struct directory){0};
}

/* Deals one chain into two, keeping its order. */
static void split_bucket(struct directory *directory)
{
    if (directory->split == 0)
        directory->buckets = reallocate(directory->buckets, 2 * directory->round, sizeof(uint32_t));

    uint32_t *tails[] = {&directory->buckets[directory->split],
                         &directory->buckets[directory->split + directory->round]};
    for (uint32_t slot = *tails[0]; slot != 0;) {
        struct entry *entry = entry_at(directory, slot);
        bool moves = (id_group(entry->policy.key) & directory->round) != 0;
        *tails[moves] = slot;
        tails[moves] = &entry->next;
        slot = entry->next;
    }
    *tails[0] = *tails[1] = 0;

    if (++directory->split == directory->round) {
        directory->round *= 2;
        directory->split = 0;
    }
}

static uint32_t take_slot(struct directory *directory)
{
    uint32_t slot = directory->first_free;

    if (slot != 0) {
        directory->first_free = entry_at(directory, slot)->next;
        return slot;
    }
    ENSURE(directory->slot_count < UINT32_MAX);
    if (directory->slot_count % SLAB_SLOTS == 0) {
        size_t slab = directory->slot_count / SLAB_SLOTS;
        directory->slabs = reallocate(directory->slabs, slab + 1, sizeof *directory->slabs);
        directory->slabs[slab] = allocate_raw(SLAB_SLOTS * sizeof(struct entry));
    }
    return ++directory->slot_count;
}

struct entry *directory_add(struct directory *directory, uint64_t id)
{
    if (directory->buckets == NULL) {
        directory->round = FIRST_ROUND;
        directory->buckets = allocate(FIRST_ROUND * sizeof(uint32_t));
    }
    if (++directory->count > directory->round + directory->split)
        split_bucket(directory);

    uint32_t slot = take_slot(directory);
    uint32_t *bucket = bucket_of(directory, id);
    struct entry *entry = entry_at(directory, slot);
    *entry = (struct entry){.policy.key = id, .next = *bucket, .in_use = true};
    *bucket = slot;
    return entry;
}

void directory_remove(struct directory *directory, struct entry *entry)
{
    uint32_t *link = bucket_of(directory, entry->policy.key);

    while (entry_at(directory, *link) != entry)
        link = &entry_at(directory, *link)->next;

    uint32_t slot = *link;
    *link = entry->next;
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
