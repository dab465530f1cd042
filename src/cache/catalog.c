#include "cache/catalog.h"

#define SLAB_SLOTS 4096
#define FIRST_ROUND 1024

static struct entry *entry_at(const struct catalog *catalog, uint32_t slot)
{
    return &catalog->slabs[(slot - 1) / SLAB_SLOTS][(slot - 1) % SLAB_SLOTS];
}

static uint32_t *bucket_of(const struct catalog *catalog, uint64_t id)
{
    size_t bucket = id_group(id) & (catalog->round - 1);

    if (bucket < catalog->split)
        bucket = id_group(id) & (2 * catalog->round - 1);
    return &catalog->buckets[bucket];
}

void catalog_destroy(struct catalog *catalog)
{
    for (size_t slab = 0; slab * SLAB_SLOTS < catalog->slot_count; slab++)
        free(catalog->slabs[slab]);
    free(catalog->slabs);
    free(catalog->buckets);
    *catalog = (struct catalog){0};
}

/* Deals one chain into two, keeping its order. */
static void split_bucket(struct catalog *catalog)
{
    if (catalog->split == 0)
        catalog->buckets = reallocate(catalog->buckets, 2 * catalog->round, sizeof(uint32_t));

    uint32_t *tails[] = {&catalog->buckets[catalog->split],
                         &catalog->buckets[catalog->split + catalog->round]};
    for (uint32_t slot = *tails[0]; slot != 0;) {
        struct entry *entry = entry_at(catalog, slot);
        bool moves = (id_group(entry->policy.key) & catalog->round) != 0;
        *tails[moves] = slot;
        tails[moves] = &entry->next;
        slot = entry->next;
    }
    *tails[0] = *tails[1] = 0;

    if (++catalog->split == catalog->round) {
        catalog->round *= 2;
        catalog->split = 0;
    }
}

static uint32_t take_slot(struct catalog *catalog)
{
    uint32_t slot = catalog->first_free;

    if (slot != 0) {
        catalog->first_free = entry_at(catalog, slot)->next;
        return slot;
    }
    ENSURE(catalog->slot_count < UINT32_MAX);
    if (catalog->slot_count % SLAB_SLOTS == 0) {
        size_t slab = catalog->slot_count / SLAB_SLOTS;
        catalog->slabs = reallocate(catalog->slabs, slab + 1, sizeof *catalog->slabs);
        catalog->slabs[slab] = allocate_raw(SLAB_SLOTS * sizeof(struct entry));
    }
    return ++catalog->slot_count;
}

struct entry *catalog_add(struct catalog *catalog, uint64_t id)
{
    if (catalog->buckets == NULL) {
        catalog->round = FIRST_ROUND;
        catalog->buckets = allocate(FIRST_ROUND * sizeof(uint32_t));
    }
    if (++catalog->count > catalog->round + catalog->split)
        split_bucket(catalog);

    uint32_t slot = take_slot(catalog);
    uint32_t *bucket = bucket_of(catalog, id);
    struct entry *entry = entry_at(catalog, slot);
    *entry = (struct entry){.policy.key = id, .next = *bucket, .in_use = true};
    *bucket = slot;
    return entry;
}

void catalog_remove(struct catalog *catalog, struct entry *entry)
{
    uint32_t *link = bucket_of(catalog, entry->policy.key);

    while (entry_at(catalog, *link) != entry)
        link = &entry_at(catalog, *link)->next;

    uint32_t slot = *link;
    *link = entry->next;
    entry->in_use = false;
    entry->next = catalog->first_free;
    catalog->first_free = slot;
    catalog->count--;
}

static struct entry *search(const struct catalog *catalog, uint32_t slot, struct id_query query)
{
    while (slot != 0) {
        struct entry *entry = entry_at(catalog, slot);
        if (id_matches(query, entry->policy.key))
            return entry;
        slot = entry->next;
    }
    return NULL;
}

struct entry *catalog_find(const struct catalog *catalog, struct id_query query)
{
    return catalog->count > 0 ? search(catalog, *bucket_of(catalog, query.id), query) : NULL;
}

struct entry *catalog_next_variant(const struct catalog *catalog, const struct entry *entry)
{
    return search(catalog, entry->next, (struct id_query){entry->policy.key, .any_variant = true});
}

struct entry *catalog_next(const struct catalog *catalog, uint32_t *cursor)
{
    while (*cursor < catalog->slot_count) {
        struct entry *entry = entry_at(catalog, ++*cursor);
        if (entry->in_use)
            return entry;
    }
    return NULL;
}
