/*
 * Generational replacement (Osawa et al.). A newcomer enters generation 0, the youngest, and
 * a hit moves an entry one older. What overflows an older generation moves one younger.
 */
#include "policy/history.h"
#include "policy/queue.h"

#define GENERATION_LIMIT 255 /* what an entry's group can name */
#define DEMOTION_LIMIT 64    /* for each generation in one call; later calls do the rest */
#define FIRST_YOUNG_SHARE 0.3
#define LEAST_SHARE 0.01 /* that young=auto leaves to either side */

enum {
    YOUNG,
    GENERATIONS,
    HISTORY,
    BY,
    ENTRIES
};
enum {
    NEVER_PROMOTED = 1,
    ONCE_PROMOTED
}; /* notes in the history */

static const struct policy_option options[] = {
    [YOUNG] = {"young", OPTION_SHARE, .may_be_auto = true, .fallback = "10%",
               .help = "the youngest generation's share"},
    [GENERATIONS] = {"generations", OPTION_COUNT, .fallback = "2", .help = "how many there are"},
    [HISTORY] = {"history", OPTION_SWITCH, .fallback = "off",
                 .help = "what returns soon after its removal starts older"},
    [BY] = {"by", OPTION_CHOICE, .fallback = "entries", .help = "what the shares are shares of",
            .choices = (const char *const[]){"entries", "bytes", NULL}},
    [ENTRIES] = {"entries", OPTION_COUNT, .help = "hold no more objects than this"},
    {0},
};

struct generational {
    struct policy policy;
    struct queue *generations;
    unsigned oldest;
    double young_share;
    double promoted_victims; /* their share of the recent victims */
    bool by_bytes, tunes_itself, promotes_from_history;
    struct history history;
};

static struct generational *cache_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct generational, policy);
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    struct generational *cache = cache_of(policy);
    int64_t count = values[GENERATIONS].number;

    (void)settings;
    if (count > GENERATION_LIMIT)
        return fail(failure, "there can be at most %d generations", GENERATION_LIMIT);
    cache->generations = allocate((size_t)count * sizeof *cache->generations);
    queues_init(cache->generations, (size_t)count);
    cache->oldest = (unsigned)count - 1;
    cache->tunes_itself = values[YOUNG].automatic;
    cache->young_share = cache->tunes_itself ? FIRST_YOUNG_SHARE : values[YOUNG].share;
    cache->promotes_from_history = values[HISTORY].number;
    cache->by_bytes = values[BY].number;
    if (values[ENTRIES].position > 0)
        policy->entry_limit = values[ENTRIES].number;
    return true;
}

static void stop(struct policy *policy)
{
    free(cache_of(policy)->generations);
    history_free(&cache_of(policy)->history);
}

/* The older generations share equally what the youngest leaves. */
static bool overflows(const struct generational *cache, const struct queue *generation)
{
    const struct policy *policy = &cache->policy;
    double share = (1 - cache->young_share) / cache->oldest;
    int64_t entries = policy->entry_limit < INT64_MAX ? policy->entry_limit : policy->count;

    if (cache->by_bytes)
        return (double)generation->bytes > share * (double)policy->capacity;
    return generation->count > (int64_t)(share * (double)entries + 0.5);
}

static void move(struct generational *cache, struct policy_entry *entry, unsigned generation)
{
    queue_remove(&cache->generations[entry->group], entry);
    entry->group = generation;
    queue_append(&cache->generations[generation], entry);
}

static void demote_overflow(struct generational *cache)
{
    for (unsigned age = cache->oldest; age > 0; age--) {
        struct queue *generation = &cache->generations[age];

        for (int moves = 0; moves < DEMOTION_LIMIT && overflows(cache, generation); moves++)
            move(cache, queue_oldest(generation), age - 1);
    }
}

/*
 * A victim has been missed, so its side gains room. The rarer its kind is among the victims, the
 * more that says; the border rests where both kinds are equally likely to return.
 */
static void tune(struct generational *cache, uint8_t note)
{
    double of_kind = note == ONCE_PROMOTED ? cache->promoted_victims : 1 - cache->promoted_victims;
    double step = 1 / MAX(of_kind, LEAST_SHARE) / (double)MAX(cache->policy.count, 1);
    double share = cache->young_share + (note == NEVER_PROMOTED ? step : -step);

    cache->young_share = MIN(MAX(share, LEAST_SHARE), 1 - LEAST_SHARE);
}

static void miss(struct policy *policy, struct policy_entry *entry)
{
    struct generational *cache = cache_of(policy);
    uint8_t note = history_take(&cache->history, entry->key);

    if (note != 0 && cache->tunes_itself)
        tune(cache, note);
    if (note != 0 && cache->promotes_from_history) {
        entry->group = MIN(1, cache->oldest);
        entry->references++;
    }
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    queue_append(&cache_of(policy)->generations[entry->group], entry);
    demote_overflow(cache_of(policy));
}

static void hit(struct policy *policy, struct policy_entry *entry)
{
    struct generational *cache = cache_of(policy);

    move(cache, entry, MIN(entry->group + 1U, cache->oldest));
    demote_overflow(cache);
}

static void update(struct policy *policy, struct policy_entry *entry,
                   const struct policy_entry *before)
{
    cache_of(policy)->generations[entry->group].bytes +=
        (int64_t)entry->size - (int64_t)before->size;
}

static void take_out(struct policy *policy, struct policy_entry *entry)
{
    queue_remove(&cache_of(policy)->generations[entry->group], entry);
}

static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    const struct queue *generation = cache_of(policy)->generations;

    (void)incoming;
    while (generation->count == 0)
        generation++;
    return queue_oldest(generation);
}

static void evicting(struct policy *policy, const struct policy_entry *entry)
{
    struct generational *cache = cache_of(policy);
    bool promoted = entry->references > 1;

    if (!cache->promotes_from_history && !cache->tunes_itself)
        return;
    history_add(&cache->history, entry->key, promoted ? ONCE_PROMOTED : NEVER_PROMOTED,
                (uint64_t)policy->count);
    cache->promoted_victims += (promoted - cache->promoted_victims) / (double)policy->count;
}

static struct policy_entry *last(struct policy *policy)
{
    const struct queue *generation = &cache_of(policy)->generations[cache_of(policy)->oldest];

    while (generation->count == 0)
        generation--;
    return queue_newest(generation);
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    struct generational *cache = cache_of(policy);
    unsigned age = native ? entry->group : entry->references - 1U;

    entry->group = MIN(age, cache->oldest);
    queue_prepend(&cache->generations[entry->group], entry);
}

static void save(const struct policy *policy, struct buffer *output)
{
    bytes_put_real(output, cache_of(policy)->young_share);
}

static void restore(struct policy *policy, struct byte_reader *input)
{
    double share = bytes_get_real(input);

    if (cache_of(policy)->tunes_itself && share > 0 && share < 1)
        cache_of(policy)->young_share = share;
}

const struct policy_methods generational_policy = {
    .state_size = sizeof(struct generational),
    .options = options,
    .start = start,
    .stop = stop,
    .miss = miss,
    .add = add,
    .hit = hit,
    .update = update,
    .remove = take_out,
    .victim = victim,
    .evicting = evicting,
    .last = last,
    .adopt = adopt,
    .save = save,
    .restore = restore,
};
