#include "cache/notes.h"

#include "base/clock.h"
#include "cache/id.h"

#define SOLITUDE_LASTS (2 * MINUTE)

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

bool notes_find_outcome(const struct notes *notes, uint64_t id, enum outcome *outcome, int *status,
                        int64_t *time)
{
    union note note;

    if (!get(notes->outcomes, id, &note))
        return false;
    *outcome = note.kind;
    *status = note.status;
    *time = (int64_t)note.seconds * SECOND;
    return true;
}

void notes_set_solitude(struct notes *notes, uint64_t id, enum solitude solitude)
{
    put(notes->solitudes, id, solitude, 0, clock_steady() + SOLITUDE_LASTS);
}

enum solitude notes_solitude(const struct notes *notes, uint64_t id)
{
    union note note;

    if (!get(notes->solitudes, id, &note) || (int64_t)note.seconds * SECOND < clock_steady())
        return SOLITUDE_NONE;
    return note.kind;
}
