/* Removal as sorting (Williams et al. 1996): up to three keys, then the least recently used. */
#include "base/clock.h"
#include "base/hash.h"
#include "policy/heap.h"
#include "policy/media_type.h"

#include <math.h>

#define KEY_LIMIT 3
#define COMPARE(left, right) (((left) > (right)) - ((left) < (right)))

enum key {
    SIZE,
    LOG2SIZE,
    ENTRY_TIME, /* ETIME is taken by errno.h */
    ATIME,
    DAY_ATIME,
    NREF,
    RANDOM,
    TYPE,
    LATENCY,
    KEY_COUNT
};

static const struct policy_option options[] = {
    [SIZE] = {"size", OPTION_WORD, .help = "the largest first"},
    [LOG2SIZE] = {"log2size", OPTION_WORD, .help = "the largest power of two first"},
    [ENTRY_TIME] = {"etime", OPTION_WORD, .help = "the earliest to enter first"},
    [ATIME] = {"atime", OPTION_WORD, .help = "the least recently used first"},
    [DAY_ATIME] = {"day-atime", OPTION_WORD, .help = "the earliest day of last use (UTC) first"},
    [NREF] = {"nref", OPTION_WORD, .help = "the fewest references first"},
    [RANDOM] = {"random", OPTION_WORD, .help = "by lot"},
    [TYPE] = {"type", OPTION_WORD, .help = "video and audio first, images and text last"},
    [LATENCY] = {"latency", OPTION_WORD, .help = "the quickest to fetch first"},
    {0},
};

/* An entry's rank holds its entry time or its lot. Neither ties, so no later key can matter. */
struct keys {
    struct heap_policy base;
    enum key keys[KEY_LIMIT];
    size_t key_count;
    bool draws_lots;
    double last_lot; /* the highest that has been evicted */
};

static struct keys *keys_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct keys, base.policy);
}

static int compare(enum key key, const struct policy_entry *left, const struct policy_entry *right)
{
    switch (key) {
    case SIZE:
        return COMPARE(right->size, left->size);
    case LOG2SIZE:
        return __builtin_clzll(left->size) - __builtin_clzll(right->size);
    case ATIME:
        return COMPARE(left->accessed, right->accessed);
    case DAY_ATIME:
        return COMPARE((int64_t)left->accessed / DAY, (int64_t)right->accessed / DAY);
    case NREF:
        return COMPARE(left->references, right->references);
    case TYPE:
        return COMPARE(media_family_of(left->media_type), media_family_of(right->media_type));
    case LATENCY:
        return COMPARE(left->cost, right->cost);
    default:
        return COMPARE(left->rank, right->rank);
    }
}

static bool before(const struct heap *heap, const struct policy_entry *first,
                   const struct policy_entry *second)
{
    const struct keys *keys = CONTAINER_OF(heap, struct keys, base.heap);

    for (size_t index = 0; index < keys->key_count; index++) {
        int order = compare(keys->keys[index], first, second);

        if (order != 0)
            return order < 0;
    }
    return first->accessed < second->accessed;
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    struct keys *keys = keys_of(policy);
    unsigned random = values[RANDOM].position, etime = values[ENTRY_TIME].position;

    (void)settings;
    for (enum key key = 0; key < KEY_COUNT; key++) {
        if (values[key].position > KEY_LIMIT)
            return fail(failure, "it takes at most %d keys", KEY_LIMIT);
        if (values[key].position > 0) {
            keys->keys[values[key].position - 1] = key;
            keys->key_count++;
        }
    }
    keys->base.heap = HEAP(before);
    keys->draws_lots = random > 0 && (etime == 0 || random < etime);
    return keys->key_count > 0 || fail(failure, "it needs a key, as in keys:log2size,atime");
}

/*
 * Plain random numbers would let the lucky stay for ever. A lot is an exponential wait from the
 * last victim's lot instead: that has no memory, so old and new entries have the same chance.
 */
static double draw_lot(const struct keys *keys, const struct policy_entry *entry)
{
    uint64_t seed = entry->key ^ entry->accessed;

    return keys->last_lot - log1p(-random_fraction(&seed));
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    struct keys *keys = keys_of(policy);

    if (!native)
        entry->rank = keys->draws_lots ? draw_lot(keys, entry) : (double)entry->accessed;
    heap_add(&keys->base.heap, entry);
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    adopt(policy, entry, false);
}

static void hit(struct policy *policy, struct policy_entry *entry)
{
    heap_reorder(policy_heap(policy), entry);
}

static void update(struct policy *policy, struct policy_entry *entry,
                   const struct policy_entry *earlier)
{
    (void)earlier;
    heap_reorder(policy_heap(policy), entry);
}

static void evicting(struct policy *policy, const struct policy_entry *entry)
{
    keys_of(policy)->last_lot = MAX(keys_of(policy)->last_lot, entry->rank);
}

static void save(const struct policy *policy, struct buffer *output)
{
    bytes_put_real(output, keys_of(policy)->last_lot);
}

static void restore(struct policy *policy, struct byte_reader *input)
{
    keys_of(policy)->last_lot = bytes_get_real(input);
}

const struct policy_methods keys_policy = {
    .state_size = sizeof(struct keys),
    .options = options,
    .saves_rank = true,
    .start = start,
    .stop = heap_policy_stop,
    .add = add,
    .hit = hit,
    .update = update,
    .remove = heap_policy_remove,
    .victim = heap_policy_victim,
    .evicting = evicting,
    .last = heap_policy_last,
    .adopt = adopt,
    .save = save,
    .restore = restore,
};
