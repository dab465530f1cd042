#include "cache/slow_reads.h"

static struct seen_version *slot_of(struct cache *cache, uint64_t id)
{
    return &cache->seen_versions[id % SEEN_VERSION_SLOTS];
}

/* Never 0. */
static uint64_t version_of(const struct object *object)
{
    return hash_bytes(object->response->validator, (uint64_t)object->length) | 1;
}

void slow_reads_mark(struct cache *cache, uint64_t id, bool is_slow)
{
    struct entry *entry = directory_find(&cache->directory, (struct id_query){.id = id});

    if (entry != NULL)
        entry->is_slow = is_slow;
}

bool slow_reads_spare(struct cache *cache, const struct object *part)
{
    const struct entry *entry =
        directory_find(&cache->directory, (struct id_query){.id = part->id});
    struct seen_version *slot = slot_of(cache, part->id), seen = {part->id, version_of(part)};

    if (entry == NULL || !entry->is_slow)
        return false;
    if (slot->version == 0)
        *slot = seen;
    return slot->id == seen.id && slot->version == seen.version;
}

bool slow_reads_outdate(struct cache *cache, const struct object *loaded)
{
    struct seen_version seen = *slot_of(cache, loaded->id);

    slow_reads_forget(cache, loaded->id);
    return seen.id == loaded->id && seen.version != 0 && seen.version != version_of(loaded);
}

void slow_reads_forget(struct cache *cache, uint64_t id)
{
    if (slot_of(cache, id)->id == id)
        *slot_of(cache, id) = (struct seen_version){0};
}
