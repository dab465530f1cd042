#include "cache/notes.h"

#include "cache/handle.h"
#include "cache/state.h"

#define HIT_FOR_MISS_LASTS (2 * MINUTE)

/* One note fits one atomic word. */
union note {
    uint64_t word;
    struct {
        uint64_t seconds : 32, tag : 17, status : 10, kind : 5;
    };
};

_Static_assert(OUTCOME_COUNT <= 32, "an outcome must fit in a note");

static uint64_t tag_of(uint64_t id)
{
    return id_group(id) / NOTE_SLOTS % (1 << 17);
}

static void put(_Atomic uint64_t *table, uint64_t id, unsigned kind, int status, int64_t time)
{
    union note note = {.seconds = time / SECOND, .tag = tag_of(id), .status = status, .kind = kind};

    atomic_store_explicit(&table[id_group(id) % NOTE_SLOTS], note.word, memory_order_relaxed);
}

static bool get(const _Atomic uint64_t *table, uint64_t id, union note *note)
{
    note->word = atomic_load_explicit(&table[id_group(id) % NOTE_SLOTS], memory_order_relaxed);
    return note->word != 0 && note->tag == tag_of(id);
}

void notes_add_outcome(struct notes *notes, uint64_t id, enum outcome outcome, int status)
{
    put(notes->outcomes, id, outcome, status, clock_wall());
    atomic_fetch_add_explicit(&notes->outcome_counts[outcome], 1, memory_order_relaxed);
}

bool cache_last_outcome(struct cache *cache, struct slice key, enum outcome *outcome, int *status,
                        int64_t *time)
{
    union note note;

    if (!get(cache->notes.outcomes, cache_hash_key(cache, key), &note))
        return false;
    *outcome = note.kind;
    *status = note.status;
    *time = (int64_t)note.seconds * SECOND;
    return true;
}

void notes_set_hit_for_miss(struct notes *notes, uint64_t id, enum hit_for_miss reason)
{
    put(notes->hit_for_miss, id, reason, 0, clock_steady() + HIT_FOR_MISS_LASTS);
}

enum hit_for_miss notes_hit_for_miss(const struct notes *notes, uint64_t id)
{
    union note note;

    if (!get(notes->hit_for_miss, id, &note) || (int64_t)note.seconds * SECOND < clock_steady())
        return HIT_FOR_MISS_NONE;
    return note.kind;
}

int64_t cache_outcome_count(struct cache *cache, enum outcome outcome)
{
    return cache->notes.outcome_counts[outcome];
}

void cache_note_outcome(struct cache *cache, struct slice key, enum outcome outcome, int status)
{
    notes_add_outcome(&cache->notes, cache_hash_key(cache, key), outcome, status);
}

void cache_note_sharing(struct cache *cache, struct slice key, bool shareable)
{
    uint64_t key_hash = cache_hash_key(cache, key);

    if (!shareable)
        notes_set_hit_for_miss(&cache->notes, key_hash, HIT_FOR_MISS_PRIVATE);
    else if (notes_hit_for_miss(&cache->notes, key_hash) == HIT_FOR_MISS_PRIVATE)
        notes_set_hit_for_miss(&cache->notes, key_hash, HIT_FOR_MISS_NONE);
}

bool cache_is_private(const struct cache *cache, struct slice key)
{
    return notes_hit_for_miss(&cache->notes, cache_hash_key(cache, key)) == HIT_FOR_MISS_PRIVATE;
}
