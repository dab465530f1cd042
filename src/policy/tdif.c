/*
 * Time Distance Indexing Factor (Zuck et al.). The pool is the least recently used share of the
 * entries. The victim is its oldest Near entry, which was quick to fetch, or else the oldest of
 * all.
 */
#include "base/clock.h"
#include "policy/queue.h"

#define SMOOTHING 256 /* fetches that threshold=auto averages over */
#define MOVE_LIMIT 64 /* in one call; only a mass removal leaves work for later calls */

enum {
    THRESHOLD,
    POOL
};
enum {
    NEAR = 0,
    FAR = 1,
    IN_POOL = 2,
    QUEUE_COUNT = 4
}; /* the bits of an entry's group */

static const struct policy_option options[] = {
    [THRESHOLD] = {"threshold", OPTION_DURATION, .may_be_auto = true, .fallback = "auto",
                   .help = "a longer fetch makes an object Far"},
    [POOL] = {"pool", OPTION_SHARE, .fallback = "20%", .help = "the share of entries in the pool"},
    {0},
};

/* Near and Far are each cut in two at the edge of the pool, so that nothing is ever searched. */
struct tdif {
    struct policy policy;
    struct queue queues[QUEUE_COUNT];
    double pool_share;
    float threshold; /* seconds, as precise as a cost */
    bool tunes_itself;
    unsigned samples;
};

static struct tdif *tdif_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct tdif, policy);
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    struct tdif *tdif = tdif_of(policy);

    (void)settings, (void)failure;
    queues_init(tdif->queues, QUEUE_COUNT);
    tdif->pool_share = values[POOL].share;
    tdif->threshold = (float)((double)values[THRESHOLD].number / SECOND);
    tdif->tunes_itself = values[THRESHOLD].automatic;
    return true;
}

/* The threshold is the mean fetch time: a longer stay for what costs more than the average. */
static void learn(struct tdif *tdif, const struct policy_entry *entry)
{
    if (!tdif->tunes_itself || entry->cost == 0)
        return;
    tdif->samples = MIN(tdif->samples + 1, SMOOTHING);
    tdif->threshold += (entry->cost - tdif->threshold) / (float)tdif->samples;
}

static unsigned class_of(const struct tdif *tdif, const struct policy_entry *entry)
{
    return entry->cost > tdif->threshold ? FAR : NEAR;
}

/* Both look at a Near queue and the Far queue after it, and give NULL if both are empty. */
static struct policy_entry *oldest_of(const struct queue *pair)
{
    struct policy_entry *near = queue_oldest(&pair[NEAR]), *far = queue_oldest(&pair[FAR]);

    return near == NULL || (far != NULL && far->accessed < near->accessed) ? far : near;
}

static struct policy_entry *newest_of(const struct queue *pair)
{
    struct policy_entry *near = queue_newest(&pair[NEAR]), *far = queue_newest(&pair[FAR]);

    return near == NULL || (far != NULL && far->accessed > near->accessed) ? far : near;
}

static void take_out(struct policy *policy, struct policy_entry *entry)
{
    queue_remove(&tdif_of(policy)->queues[entry->group], entry);
}

static void fit_pool(struct tdif *tdif)
{
    struct queue *pool = &tdif->queues[IN_POOL];
    int64_t wanted = (int64_t)(tdif->pool_share * (double)tdif->policy.count + 0.5);

    for (int moves = 0; moves < MOVE_LIMIT; moves++) {
        int64_t members = pool[NEAR].count + pool[FAR].count;

        if (members == wanted)
            return;

        struct policy_entry *entry = members < wanted ? oldest_of(tdif->queues) : newest_of(pool);

        take_out(&tdif->policy, entry);
        entry->group ^= IN_POOL;
        if (members < wanted)
            queue_append(&tdif->queues[entry->group], entry);
        else
            queue_prepend(&tdif->queues[entry->group], entry);
    }
}

static void enqueue(struct tdif *tdif, struct policy_entry *entry)
{
    entry->group = class_of(tdif, entry);
    queue_append(&tdif->queues[entry->group], entry);
    fit_pool(tdif);
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    learn(tdif_of(policy), entry);
    enqueue(tdif_of(policy), entry);
}

static void hit(struct policy *policy, struct policy_entry *entry)
{
    take_out(policy, entry);
    enqueue(tdif_of(policy), entry);
}

static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    struct tdif *tdif = tdif_of(policy);
    const struct queue *pool = &tdif->queues[IN_POOL];

    (void)incoming;
    fit_pool(tdif);
    if (pool[NEAR].count > 0)
        return queue_oldest(&pool[NEAR]);
    return pool[FAR].count > 0 ? queue_oldest(&pool[FAR]) : oldest_of(tdif->queues);
}

static struct policy_entry *last(struct policy *policy)
{
    struct policy_entry *newest = newest_of(tdif_of(policy)->queues);

    return newest != NULL ? newest : newest_of(&tdif_of(policy)->queues[IN_POOL]);
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    struct tdif *tdif = tdif_of(policy);

    if (!native)
        learn(tdif, entry);
    entry->group = IN_POOL | (native ? entry->group & FAR : class_of(tdif, entry));
    queue_prepend(&tdif->queues[entry->group], entry);
    fit_pool(tdif);
}

static void save(const struct policy *policy, struct buffer *output)
{
    bytes_put_real(output, tdif_of(policy)->threshold);
    bytes_put(output, tdif_of(policy)->samples, 2);
}

static void restore(struct policy *policy, struct byte_reader *input)
{
    struct tdif *tdif = tdif_of(policy);

    if (tdif->tunes_itself) {
        tdif->threshold = (float)bytes_get_real(input);
        tdif->samples = (unsigned)bytes_get(input, 2);
    }
}

const struct policy_methods tdif_policy = {
    .state_size = sizeof(struct tdif),
    .options = options,
    .start = start,
    .add = add,
    .hit = hit,
    .remove = take_out,
    .victim = victim,
    .last = last,
    .adopt = adopt,
    .save = save,
    .restore = restore,
};
