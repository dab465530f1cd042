/*
 * S3-FIFO (Yang et al. 2023). Newcomers pass through a small queue. Those that are hit there, or
 * that return soon after, get into the main queue, where each hit buys one more round.
 */
#include "policy/history.h"
#include "policy/queue.h"

#define REPRIEVE_LIMIT 1024 /* in one search for a victim, which must not visit the whole cache */

enum {
    SMALL,
    PROMOTE,
    ADMISSION
};
enum {
    HITS = 3,
    IN_MAIN = 4
}; /* the bits of an entry's group */

static const struct policy_option options[] = {
    [SMALL] = {"small", OPTION_SHARE, .fallback = "10%", .help = "the small queue's share"},
    [PROMOTE] = {"promote", OPTION_COUNT, .fallback = "2",
                 .help = "the hits in it that lead to the main queue"},
    [ADMISSION] = {"admission", OPTION_SWITCH, .fallback = "off",
                   .help = "refuse what is larger than the small queue"},
    {0},
};

struct s3fifo {
    struct policy policy;
    struct queue small, main;
    struct history ghosts;
    double small_share;
    unsigned promoting_hits;
    bool admission;
};

static struct s3fifo *cache_of(struct policy *policy)
{
    return CONTAINER_OF(policy, struct s3fifo, policy);
}

static struct queue *queue_of(struct policy *policy, const struct policy_entry *entry)
{
    return entry->group & IN_MAIN ? &cache_of(policy)->main : &cache_of(policy)->small;
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    struct s3fifo *cache = cache_of(policy);

    (void)settings;
    if (values[PROMOTE].number > HITS)
        return fail(failure, "promote can be at most %d", HITS);
    queues_init(&cache->small, 1);
    queues_init(&cache->main, 1);
    cache->small_share = values[SMALL].share;
    cache->promoting_hits = (unsigned)values[PROMOTE].number;
    cache->admission = values[ADMISSION].number;
    return true;
}

static void stop(struct policy *policy)
{
    history_free(&cache_of(policy)->ghosts);
}

static void miss(struct policy *policy, struct policy_entry *entry)
{
    entry->group = history_take(&cache_of(policy)->ghosts, entry->key);
}

static bool fits_small_queue(const struct s3fifo *cache, int64_t bytes)
{
    return (double)bytes <= cache->small_share * (double)cache->policy.capacity;
}

static bool admits(struct policy *policy, const struct policy_entry *entry, int64_t shortfall)
{
    (void)shortfall;
    return !cache_of(policy)->admission || fits_small_queue(cache_of(policy), (int64_t)entry->size);
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    queue_append(queue_of(policy, entry), entry);
}

static void hit(struct policy *policy, struct policy_entry *entry)
{
    (void)policy;
    if ((entry->group & HITS) < HITS)
        entry->group++;
}

static void update(struct policy *policy, struct policy_entry *entry,
                   const struct policy_entry *before)
{
    queue_of(policy, entry)->bytes += (int64_t)entry->size - (int64_t)before->size;
}

static void take_out(struct policy *policy, struct policy_entry *entry)
{
    queue_remove(queue_of(policy, entry), entry);
}

static struct policy_entry *candidate(const struct s3fifo *cache)
{
    bool small_is_full = !fits_small_queue(cache, cache->small.bytes);

    return queue_oldest(small_is_full || cache->main.count == 0 ? &cache->small : &cache->main);
}

static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    struct s3fifo *cache = cache_of(policy);

    (void)incoming;
    for (int reprieves = 0; reprieves < REPRIEVE_LIMIT; reprieves++) {
        struct policy_entry *entry = candidate(cache);
        bool in_main = entry->group & IN_MAIN;

        if ((entry->group & HITS) < (in_main ? 1 : cache->promoting_hits))
            return entry;
        take_out(policy, entry);
        entry->group = in_main ? entry->group - 1 : IN_MAIN;
        add(policy, entry);
    }
    return candidate(cache);
}

static void evicting(struct policy *policy, const struct policy_entry *entry)
{
    if (!(entry->group & IN_MAIN))
        history_add(&cache_of(policy)->ghosts, entry->key, IN_MAIN, (uint64_t)policy->count);
}

static struct policy_entry *last(struct policy *policy)
{
    struct s3fifo *cache = cache_of(policy);

    return queue_newest(cache->main.count > 0 ? &cache->main : &cache->small);
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    if (!native && entry->references > 1)
        entry->group = IN_MAIN | MIN(entry->references - 1, HITS);
    queue_prepend(queue_of(policy, entry), entry);
}

const struct policy_methods s3fifo_policy = {
    .state_size = sizeof(struct s3fifo),
    .options = options,
    .start = start,
    .stop = stop,
    .miss = miss,
    .admits = admits,
    .add = add,
    .hit = hit,
    .update = update,
    .remove = take_out,
    .victim = victim,
    .evicting = evicting,
    .last = last,
    .adopt = adopt,
};
