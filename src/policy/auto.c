/*
 * The policy that tunes itself: worth = forecast rate of hits x what a hit saves / size. The least
 * worth goes first, and a newcomer enters only if it is worth more than its victims.
 *
 * Worth changes with age, so the heap holds each entry's worth as last appraised. Every miss
 * appraises a few again: those that have just reached certain ages, and some by lot.
 */
#include "base/hash.h"
#include "base/pages.h"
#include "policy/forecast.h"
#include "policy/heap.h"
#include "policy/recall.h"

#include <math.h>

/* An entry's group: its level, a fading count of requests on a logarithmic scale, and this bit. */
#define LARGE 0x80
#define TOP_LEVEL 0x7f
#define LEVELS_PER_DOUBLING 8
#define LEVELS_PER_DEGREE 5
#define COUNT_HALF_LIFE 64 /* requests for each cached object */
#define LARGE_FACTOR 4     /* times the mean size */

#define APPRAISALS_BY_LOT 8
#define APPRAISAL_AGES 4 /* each four times the one before */
#define APPRAISALS_PER_AGE 32
#define SHORTEST_TRAIL 2048
#define OBJECTS_PER_TRAIL_PLACE 4

/* What misses again within a short while is admitted whatever its worth, and kept for as long. */
#define SHORTEST_WHILE 16 /* requests */
#define OBJECTS_PER_WHILE 50
#define LARGEST_REPEAT_SHARE 0.5
#define SHELTERED 1e6F

#define FIRST_LATENCY_GUESS 0.1 /* seconds */
#define LATENCY_SMOOTHING 64    /* fetches */

struct automatic {
    struct heap_policy base;
    enum objective objective;
    struct recall recall;
    struct policy_entry **trail; /* a ring: the entry whose last request had this number */
    int64_t trail_length;        /* a power of two */
    int64_t last_miss;
    int64_t restart_shift; /* from saved request numbers to present ones */
    uint64_t lots;
    double typical_latency; /* stands in for a cost that is not known */
    struct forecast forecast;
};

static struct automatic *cache_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct automatic, base.policy);
}

static unsigned kind_of(unsigned group)
{
    unsigned degree = ((group & TOP_LEVEL) + LEVELS_PER_DEGREE - 1) / LEVELS_PER_DEGREE;

    return MIN(degree, FORECAST_DEGREES - 1) + (group & LARGE ? FORECAST_DEGREES : 0);
}

static int64_t last_request(const struct policy_entry *entry)
{
    return (int64_t)entry->request_number;
}

static int64_t short_while(const struct automatic *cache)
{
    return MAX(SHORTEST_WHILE, cache->base.policy.count / OBJECTS_PER_WHILE);
}

static bool before(const struct heap *heap, const struct policy_entry *first,
                   const struct policy_entry *second)
{
    (void)heap;
    if (first->worth != second->worth)
        return first->worth < second->worth;
    return first->accessed < second->accessed;
}

/* As a logarithm. */
static float appraise(const struct automatic *cache, const struct policy_entry *entry)
{
    float outlook = forecast_outlook(&cache->forecast, kind_of(entry->group), last_request(entry));
    float saving = 1;

    if (cache->objective == OBJECTIVE_BYTES)
        return outlook;
    if (cache->objective == OBJECTIVE_TIME)
        saving = entry->cost > 0 ? entry->cost : (float)cache->typical_latency;
    return outlook + log2f(saving / (float)entry->size);
}

static void reappraise(struct automatic *cache, struct policy_entry *entry)
{
    if (entry->worth == SHELTERED && cache->forecast.now - last_request(entry) < short_while(cache))
        return;
    entry->worth = appraise(cache, entry);
    heap_reorder(&cache->base.heap, entry);
}

static struct policy_entry **trail_place(const struct automatic *cache, int64_t request)
{
    return &cache->trail[request & (cache->trail_length - 1)];
}

static void advance(struct automatic *cache)
{
    forecast_advance(&cache->forecast, cache->base.policy.count);
    *trail_place(cache, cache->forecast.now) = NULL;
}

static void reappraise_by_age(struct automatic *cache)
{
    int64_t now = cache->forecast.now;
    int64_t passed = MIN(now - cache->last_miss, APPRAISALS_PER_AGE);

    for (int index = 0; index < APPRAISAL_AGES; index++) {
        int64_t age = cache->trail_length / 2 >> 2 * index;

        for (int64_t request = now - age - passed; request < now - age; request++) {
            if (*trail_place(cache, request) != NULL)
                reappraise(cache, *trail_place(cache, request));
        }
    }
    cache->last_miss = now;
}

static void reappraise_by_lot(struct automatic *cache)
{
    size_t positions[APPRAISALS_BY_LOT], count = MIN(APPRAISALS_BY_LOT, cache->base.heap.count);

    for (size_t lot = 0; lot < count; lot++)
        positions[lot] = random_next(&cache->lots) % cache->base.heap.count;
    heap_prefetch(&cache->base.heap, positions, count);
    for (size_t lot = 0; lot < count; lot++)
        reappraise(cache, cache->base.heap.entries[positions[lot]]);
}

static size_t trail_size(const struct automatic *cache)
{
    return (size_t)cache->trail_length * sizeof(struct policy_entry *);
}

/* Both tables start again empty when their size changes, which takes no time worth counting. */
static void fit_tables(struct automatic *cache)
{
    int64_t longest = MAX(cache->base.policy.count / OBJECTS_PER_TRAIL_PLACE, SHORTEST_TRAIL);

    if (recall_fit(&cache->recall, cache->base.policy.count))
        forecast_count_out_remembered(&cache->forecast);
    if (cache->trail_length <= longest && 3 * cache->trail_length > longest)
        return;
    pages_free(cache->trail, trail_size(cache));
    cache->trail_length = INT64_C(1) << ilogb((double)longest);
    cache->trail = pages_allocate(trail_size(cache));
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    struct automatic *cache = cache_of(policy);

    (void)values, (void)failure;
    cache->objective = settings->objective;
    cache->base.heap = HEAP(before);
    cache->typical_latency = FIRST_LATENCY_GUESS;
    forecast_start(&cache->forecast);
    fit_tables(cache);
    return true;
}

static void stop(struct policy *policy)
{
    heap_free(policy_heap(policy));
    recall_free(&cache_of(policy)->recall);
    pages_free(cache_of(policy)->trail, trail_size(cache_of(policy)));
}

static unsigned group_for(const struct policy *policy, const struct policy_entry *entry,
                          unsigned level)
{
    bool large = (int64_t)entry->size > LARGE_FACTOR * (policy->bytes / (policy->count + 1));

    return MIN(level, TOP_LEVEL) | (large ? LARGE : 0);
}

/* Teaches the forecast, and returns the new level. Rounding is by lot, so small steps add up. */
static unsigned count_return(struct automatic *cache, unsigned group, int64_t previous_request)
{
    float halvings = (float)(cache->forecast.now - previous_request) /
                     (float)(COUNT_HALF_LIFE * (cache->base.policy.count + 1));
    float count = 1 + exp2f((float)(group & TOP_LEVEL) / LEVELS_PER_DOUBLING - halvings);
    double level = LEVELS_PER_DOUBLING * log2f(count) + random_fraction(&cache->lots);

    forecast_note_return(&cache->forecast, kind_of(group), previous_request);
    return MAX((unsigned)level, 1);
}

/* Counts a memory out of the forecast. Returns about when its object was last requested. */
static int64_t forget(struct automatic *cache, struct memory memory)
{
    int64_t tick = cache->forecast.now >> FORECAST_TICK_BITS;
    int64_t request = MAX(tick - memory_age(memory, tick), 0) << FORECAST_TICK_BITS;

    if (memory.fingerprint != 0)
        forecast_count(&cache->forecast, kind_of(memory.group), request, REMEMBERED, -1);
    return request;
}

static void remember(struct policy *policy, const struct policy_entry *entry)
{
    struct automatic *cache = cache_of(policy);
    struct memory memory = {
        .group = entry->group,
        .doublings = (entry->group & TOP_LEVEL) / LEVELS_PER_DOUBLING,
        .tick = (uint64_t)last_request(entry) >> FORECAST_TICK_BITS,
    };
    int64_t tick = cache->forecast.now >> FORECAST_TICK_BITS;

    forecast_count(&cache->forecast, kind_of(entry->group), last_request(entry), REMEMBERED, 1);
    forget(cache, recall_put(&cache->recall, entry->key, memory, tick));
}

/* The object is remembered until add() comes, if it ever does. */
static void miss(struct policy *policy, struct policy_entry *entry)
{
    struct automatic *cache = cache_of(policy);
    unsigned level = 0;
    bool repeated = false;

    fit_tables(cache);
    advance(cache);
    reappraise_by_age(cache);
    reappraise_by_lot(cache);

    struct memory memory = recall_take(&cache->recall, entry->key);

    if (memory.fingerprint != 0) {
        int64_t previous_request = forget(cache, memory);

        level = count_return(cache, memory.group, previous_request);
        repeated = cache->forecast.now - previous_request <= short_while(cache) &&
                   (double)entry->size <= LARGEST_REPEAT_SHARE * (double)policy->capacity;
    }
    entry->group = group_for(policy, entry, level);
    entry->request_number = (double)cache->forecast.now;
    entry->worth = repeated ? SHELTERED : appraise(cache, entry);
    remember(policy, entry);
}

static bool admits(struct policy *policy, const struct policy_entry *entry, int64_t shortfall)
{
    return shortfall == 0 || entry->worth == SHELTERED ||
           heap_bytes_before(policy_heap(policy), entry, shortfall) >= shortfall;
}

static void count_in(struct automatic *cache, struct policy_entry *entry, int64_t request)
{
    entry->request_number = (double)request;
    entry->worth = appraise(cache, entry);
    forecast_count(&cache->forecast, kind_of(entry->group), request, CACHED, 1);
    if (cache->forecast.now - request < cache->trail_length)
        *trail_place(cache, request) = entry;
}

static void count_out(struct automatic *cache, const struct policy_entry *entry)
{
    forecast_count(&cache->forecast, kind_of(entry->group), last_request(entry), CACHED, -1);
    if (cache->forecast.now - last_request(entry) < cache->trail_length &&
        *trail_place(cache, last_request(entry)) == entry)
        *trail_place(cache, last_request(entry)) = NULL;
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    struct automatic *cache = cache_of(policy);
    bool sheltered = entry->worth == SHELTERED;

    forget(cache, recall_take(&cache->recall, entry->key));
    entry->group = group_for(policy, entry, entry->group & TOP_LEVEL);
    count_in(cache, entry, cache->forecast.now);
    if (sheltered)
        entry->worth = SHELTERED;
    heap_add(&cache->base.heap, entry);
    if (entry->cost > 0)
        cache->typical_latency += (entry->cost - cache->typical_latency) / LATENCY_SMOOTHING;
}

static void hit(struct policy *policy, struct policy_entry *entry)
{
    struct automatic *cache = cache_of(policy);

    advance(cache);
    count_out(cache, entry);
    entry->group = group_for(policy, entry, count_return(cache, entry->group, last_request(entry)));
    count_in(cache, entry, cache->forecast.now);
    heap_reorder(&cache->base.heap, entry);
}

static void update(struct policy *policy, struct policy_entry *entry,
                   const struct policy_entry *earlier)
{
    (void)earlier;
    reappraise(cache_of(policy), entry);
}

static void take_out(struct policy *policy, struct policy_entry *entry)
{
    count_out(cache_of(policy), entry);
    heap_remove(policy_heap(policy), entry);
    fit_tables(cache_of(policy));
}

/* Another policy's entries come newest first, so each is taken to be a request older. */
static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    struct automatic *cache = cache_of(policy);
    double request = (double)(cache->forecast.now - policy->count);

    if (native)
        request = entry->request_number + (double)cache->restart_shift;
    else
        entry->group =
            group_for(policy, entry, LEVELS_PER_DOUBLING * log2((double)entry->references));
    count_in(cache, entry, (int64_t)fmin(fmax(request, 0), (double)cache->forecast.now));
    heap_add(&cache->base.heap, entry);
}

static void save(const struct policy *policy, struct buffer *output)
{
    bytes_put(output, (uint64_t)cache_of(policy)->forecast.now, 7);
    bytes_put_real(output, cache_of(policy)->typical_latency);
    forecast_save(&cache_of(policy)->forecast, output);
}

static void restore(struct policy *policy, struct byte_reader *input)
{
    struct automatic *cache = cache_of(policy);

    cache->restart_shift = cache->forecast.now - (int64_t)bytes_get(input, 7);

    double latency = bytes_get_real(input);

    cache->typical_latency = latency > 0 ? latency : FIRST_LATENCY_GUESS;
    forecast_restore(&cache->forecast, input);
}

const struct policy_methods auto_policy = {
    .state_size = sizeof(struct automatic),
    .saves_rank = true,
    .start = start,
    .stop = stop,
    .miss = miss,
    .admits = admits,
    .add = add,
    .hit = hit,
    .update = update,
    .remove = take_out,
    .victim = heap_policy_victim,
    .evicting = remember,
    .last = heap_policy_last,
    .adopt = adopt,
    .save = save,
    .restore = restore,
};
