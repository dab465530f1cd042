/*
 * An entry's group is its class, its rank the time of its last request, and its rank's remainder
 * the mean time between its requests up to then, which is negative while it is only a guess.
 */
#include "policy/rbc.h"

#include "base/clock.h"

#include <math.h>

#define CLASSES_PER_DOUBLING 2
#define CLASS_OF_WEIGHT_ONE 112
#define UNKNOWN_COST 0.1 /* seconds */

enum {
    GAIN,
    ALPHA,
    FIRST,
    HISTORY,
    MEDIA,
    OBJECTS,
    RUNS,
    EPSILON,
    RESERVE
};
enum {
    LAST_REQUEST,
    MEAN_GAP,
    RECALLED_COUNT
};

static const struct policy_option options[] = {
    [GAIN] = {"gain", OPTION_CHOICE, .help = "what to save; by default the objective decides",
              .choices = (const char *const[]){"time", "hits", "bytes", NULL}},
    [ALPHA] = {"alpha", OPTION_SHARE, .fallback = "50%",
               .help = "the weight of the past in the time to re-access"},
    [FIRST] = {"first", OPTION_DURATION, .fallback = "1d",
               .help = "the time to re-access after a first request"},
    [HISTORY] = {"history", OPTION_COUNT, .fallback = "65536",
                 .help = "absent objects whose requests are remembered"},
    [MEDIA] = {"streams", OPTION_SWITCH, .fallback = "on",
               .help = "tell streams from other objects"},
    [OBJECTS] = {"objects", OPTION_SWITCH, .fallback = "on", .help = "store streams whole"},
    [RUNS] = {"runs", OPTION_SWITCH, .fallback = "on", .help = "join intervals into runs"},
    [EPSILON] = {"epsilon", OPTION_SHARE, .fallback = "10%",
                 .help = "within this, space and bandwidth are equally used"},
    [RESERVE] = {"reserve", OPTION_SHARE, .fallback = "10%",
                 .help = "the bandwidth that streams leave to other objects"},
    {0},
};

static struct rbc *rbc_of(struct policy *policy)
{
    return CONTAINER_OF(policy, struct rbc, policy);
}

/* WLRU-n, as if the next request came at `now`. */
static double time_to_reaccess(double alpha, const struct policy_entry *entry, double now)
{
    return (1 - alpha) * (now - entry->rank) + alpha * fabsf(entry->rank_remainder);
}

static bool before(const struct heap *heap, const struct policy_entry *first,
                   const struct policy_entry *second)
{
    double alpha = CONTAINER_OF(heap, struct rbc_class, heap)->alpha;
    double lead = (1 - alpha) * (second->rank - first->rank) +
                  alpha * ((double)fabsf(first->rank_remainder) - fabsf(second->rank_remainder));

    return lead != 0 ? lead > 0 : first->accessed < second->accessed;
}

static int class_for(const struct rbc *rbc, int64_t size, float cost)
{
    if (rbc->objective == OBJECTIVE_BYTES)
        return CLASS_OF_WEIGHT_ONE;

    double saving = rbc->objective == OBJECTIVE_HITS ? 1 : cost > 0 ? cost : UNKNOWN_COST;
    long group = CLASS_OF_WEIGHT_ONE + lround(CLASSES_PER_DOUBLING * log2(saving / (double)size));

    return (int)MIN(MAX(group, 0), RBC_CLASS_COUNT - 1);
}

double rbc_weight(const struct rbc *rbc, int64_t size, float cost)
{
    return rbc->classes[class_for(rbc, size, cost)].weight;
}

static double goodness_of(const struct rbc *rbc, const struct policy_entry *entry)
{
    double wait = time_to_reaccess(rbc->alpha, entry, (double)rbc->policy.now);

    return rbc->classes[entry->group].weight * SECOND / MAX(wait, 1);
}

/* The first gap that is measured replaces the guess. */
static void count_request(const struct rbc *rbc, struct policy_entry *entry, int64_t now)
{
    double gap = entry->rank_remainder > 0 ? time_to_reaccess(rbc->alpha, entry, (double)now)
                                           : (double)now - entry->rank;

    entry->rank_remainder = entry->rank == 0 ? -rbc->first_guess : (float)MAX(gap, 1);
    entry->rank = (double)now;
}

static void recollect(struct rbc *rbc, struct policy_entry *entry)
{
    const int64_t *numbers = memo_numbers(&rbc->absent, entry->key);

    entry->rank = (double)numbers[LAST_REQUEST];
    entry->rank_remainder = (float)numbers[MEAN_GAP];
}

static void remember(struct rbc *rbc, const struct policy_entry *entry)
{
    int64_t *numbers = memo_numbers(&rbc->absent, entry->key);

    numbers[LAST_REQUEST] = llrint(entry->rank);
    numbers[MEAN_GAP] = llrintf(entry->rank_remainder);
}

double rbc_note_request(struct rbc *rbc, uint64_t key, int64_t now)
{
    struct policy_entry record = {.key = key};

    recollect(rbc, &record);
    count_request(rbc, &record, now);
    remember(rbc, &record);
    return (double)fabsf(record.rank_remainder) / SECOND;
}

/* NULL if it holds nothing. */
static struct policy_entry *worst(const struct rbc *rbc)
{
    struct policy_entry *found = NULL;
    double least = 0;

    for (int group = rbc->first_class; group < rbc->end_class; group++) {
        if (rbc->classes[group].heap.count == 0)
            continue;

        struct policy_entry *entry = heap_first(&rbc->classes[group].heap);
        double goodness = goodness_of(rbc, entry);

        if (found == NULL || goodness < least) {
            found = entry;
            least = goodness;
        }
    }
    return found;
}

bool rbc_could_free(const struct rbc *rbc, double goodness, int64_t bytes)
{
    for (int group = rbc->first_class; group < rbc->end_class && bytes > 0; group++) {
        double wait = rbc->classes[group].weight * SECOND / goodness;
        struct policy_entry probe = {.rank = (double)rbc->policy.now - wait / (1 - rbc->alpha)};

        bytes -= heap_bytes_before(&rbc->classes[group].heap, &probe, bytes);
    }
    return bytes <= 0;
}

void rbc_gather(struct rbc *rbc, double goodness, int64_t bytes, struct knapsack *knapsack)
{
    size_t first = knapsack->count, ties = 0;
    double previous = 0;

    for (struct policy_entry *entry; (entry = worst(rbc)) != NULL;) {
        double own = goodness_of(rbc, entry);

        if (own >= goodness || (bytes <= 0 && (own != previous || ++ties == KNAPSACK_TIE_LIMIT)))
            break;
        heap_remove(&rbc->classes[entry->group].heap, entry);
        knapsack_add(knapsack, (struct candidate){{(int64_t)entry->size}, {own}, .entry = entry});
        bytes -= (int64_t)entry->size;
        previous = own;
    }
    for (size_t index = first; index < knapsack->count; index++) {
        struct policy_entry *entry = knapsack->candidates[index].entry;

        heap_add(&rbc->classes[entry->group].heap, entry);
    }
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    struct rbc *rbc = rbc_of(policy);

    rbc->objective = values[GAIN].position > 0 ? values[GAIN].number : settings->objective;
    rbc->alpha = values[ALPHA].share;
    rbc->first_guess = (float)MAX(values[FIRST].number, 1);
    rbc->absent = memo_make(values[HISTORY].number, RECALLED_COUNT);
    rbc->media = values[MEDIA].number;
    rbc->objects = values[OBJECTS].number;
    rbc->runs = values[RUNS].number;
    rbc->epsilon = values[EPSILON].share;
    rbc->reserve = values[RESERVE].share;
    rbc->first_class = RBC_CLASS_COUNT;
    for (int group = 0; group < RBC_CLASS_COUNT; group++) {
        double weight = exp2((double)(group - CLASS_OF_WEIGHT_ONE) / CLASSES_PER_DOUBLING);

        rbc->classes[group] = (struct rbc_class){HEAP(before), weight, rbc->alpha};
    }
    return rbc->alpha < 1 || fail(failure, "alpha: it must be below 100%%");
}

static void stop(struct policy *policy)
{
    struct rbc *rbc = rbc_of(policy);

    for (int group = 0; group < RBC_CLASS_COUNT; group++)
        heap_free(&rbc->classes[group].heap);
    memo_free(&rbc->absent);
    knapsack_free(&rbc->plan);
}

static void miss(struct policy *policy, struct policy_entry *entry)
{
    entry->rank = rbc_note_request(rbc_of(policy), entry->key, policy->now); /* for admits() */
}

static void drop_plan(struct rbc *rbc)
{
    rbc->plan.count = rbc->plan_step = 0;
}

/* NULL if there is no plan. */
static struct policy_entry *planned_victim(struct rbc *rbc)
{
    for (; rbc->plan_step < rbc->plan.count; rbc->plan_step++) {
        if (rbc->plan.candidates[rbc->plan_step].fate == FATE_REMOVED)
            return rbc->plan.candidates[rbc->plan_step].entry;
    }
    return NULL;
}

static bool admits(struct policy *policy, const struct policy_entry *entry, int64_t shortfall)
{
    struct rbc *rbc = rbc_of(policy);
    double goodness = rbc_weight(rbc, (int64_t)entry->size, entry->cost) / entry->rank;
    struct candidate newcomer = {.holds = {shortfall}, .goodness = {goodness}};

    drop_plan(rbc);
    if (shortfall == 0)
        return true;
    if (!rbc_could_free(rbc, goodness, shortfall))
        return false;
    rbc_gather(rbc, goodness, shortfall, &rbc->plan);
    if (knapsack_choose(&rbc->plan, &newcomer, (int64_t[RESOURCE_COUNT]){0}))
        return true;
    drop_plan(rbc);
    return false;
}

static void hold(struct rbc *rbc, struct policy_entry *entry)
{
    int group = class_for(rbc, (int64_t)entry->size, entry->cost);

    drop_plan(rbc);
    entry->group = (uint32_t)group;
    rbc->first_class = MIN(rbc->first_class, group);
    rbc->end_class = MAX(rbc->end_class, group + 1);
    heap_add(&rbc->classes[group].heap, entry);
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    recollect(rbc_of(policy), entry);
    if (entry->rank == 0)
        count_request(rbc_of(policy), entry, policy->now);
    hold(rbc_of(policy), entry);
}

static void hit(struct policy *policy, struct policy_entry *entry)
{
    drop_plan(rbc_of(policy));
    count_request(rbc_of(policy), entry, policy->now);
    heap_reorder(&rbc_of(policy)->classes[entry->group].heap, entry);
}

static void update(struct policy *policy, struct policy_entry *entry,
                   const struct policy_entry *earlier)
{
    heap_remove(&rbc_of(policy)->classes[earlier->group].heap, entry);
    hold(rbc_of(policy), entry);
}

static void take_out(struct policy *policy, struct policy_entry *entry)
{
    struct rbc *rbc = rbc_of(policy);

    if (entry == planned_victim(rbc))
        rbc->plan_step++;
    else
        drop_plan(rbc);
    heap_remove(&rbc->classes[entry->group].heap, entry);
    remember(rbc, entry);
}

static struct policy_entry *victim(struct policy *policy, int64_t incoming)
{
    struct policy_entry *planned = incoming > 0 ? planned_victim(rbc_of(policy)) : NULL;

    return planned != NULL ? planned : worst(rbc_of(policy));
}

static struct policy_entry *last(struct policy *policy)
{
    const struct rbc_class *group = &rbc_of(policy)->classes[rbc_of(policy)->first_class];

    while (group->heap.count == 0)
        group++;
    return heap_leaf(&group->heap);
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    if (!native) {
        entry->rank = (double)entry->accessed;
        entry->rank_remainder = -rbc_of(policy)->first_guess / (float)entry->references;
    }
    hold(rbc_of(policy), entry);
}

const struct policy_methods rbc_policy = {
    .state_size = sizeof(struct rbc),
    .options = options,
    .saves_rank = true,
    .start = start,
    .stop = stop,
    .miss = miss,
    .admits = admits,
    .add = add,
    .hit = hit,
    .update = update,
    .remove = take_out,
    .victim = victim,
    .last = last,
    .adopt = adopt,
};
