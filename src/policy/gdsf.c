/* Greedy-Dual-Size-Frequency and kin (Cherkasova 1998): rank = clock + frequency x cost / size. */
#include "policy/heap.h"

#include <math.h>

#define PACKET_BYTES 536
#define FIRST_LATENCY_GUESS 0.1 /* seconds */
#define LATENCY_SMOOTHING 64    /* fetches */

enum {
    COST,
    SIZE,
    FREQUENCY,
    ADMISSION
};
enum cost {
    COST_ONE,
    COST_PACKETS,
    COST_BYTES,
    COST_LATENCY
};
enum size_weight {
    SIZE_LINEAR,
    SIZE_LOG,
    SIZE_OFF
};
enum {
    UNSEEN,
    RANK_HOLDS_CLOCK
}; /* a newcomer's group */

static const struct policy_option options[] = {
    [COST] = {"cost", OPTION_CHOICE, .help = "what a miss costs; by default the objective decides",
              .choices = (const char *const[]){"1", "packets", "bytes", "latency", NULL}},
    [SIZE] = {"size", OPTION_CHOICE, .fallback = "linear", .help = "what the cost is divided by",
              .choices = (const char *const[]){"linear", "log", "off", NULL}},
    [FREQUENCY] = {"frequency", OPTION_SWITCH, .fallback = "on", .help = "count references"},
    [ADMISSION] = {"admission", OPTION_SWITCH, .fallback = "on",
                   .help = "refuse what ranks below its victims"},
    {0},
};

/*
 * The clock only grows, and what is added to it can be as small as a millisecond per gigabyte. So
 * a rank carries, beside its double, what rounding that lost: 77 bits in all.
 */
struct rank {
    double value;
    float remainder;
};

struct gdsf {
    struct heap_policy base;
    struct rank clock;
    size_t refusals;     /* since the clock last moved */
    double mean_latency; /* stands in for a cost that is not known */
    enum cost cost;
    enum size_weight size_weight;
    bool frequency, admission;
};

static struct gdsf *gdsf_of(const struct policy *policy)
{
    return CONTAINER_OF(policy, struct gdsf, base.policy);
}

/* Knuth's two-sum finds what an addition loses. Then that is carried, as far as it will go. */
static struct rank rank_plus(struct rank rank, double amount)
{
    double sum = rank.value + amount;
    double taken = sum - rank.value;
    double lost = (rank.value - (sum - taken)) + (amount - taken) + rank.remainder;
    double value = sum + lost;

    return (struct rank){value, (float)(lost - (value - sum))};
}

static bool rank_below(struct rank left, struct rank right)
{
    return left.value != right.value ? left.value < right.value : left.remainder < right.remainder;
}

static struct rank rank_of(const struct policy_entry *entry)
{
    return (struct rank){entry->rank, entry->rank_remainder};
}

static void set_rank(struct policy_entry *entry, struct rank rank)
{
    entry->rank = rank.value;
    entry->rank_remainder = rank.remainder;
}

static bool before(const struct heap *heap, const struct policy_entry *first,
                   const struct policy_entry *second)
{
    (void)heap;
    if (first->rank != second->rank)
        return first->rank < second->rank;
    if (first->rank_remainder != second->rank_remainder)
        return first->rank_remainder < second->rank_remainder;
    return first->accessed < second->accessed;
}

static double cost_of(const struct gdsf *gdsf, const struct policy_entry *entry)
{
    switch (gdsf->cost) {
    case COST_PACKETS:
        return 2 + (double)entry->size / PACKET_BYTES;
    case COST_BYTES:
        return (double)entry->size;
    case COST_LATENCY:
        return entry->cost > 0 ? entry->cost : gdsf->mean_latency;
    default:
        return 1;
    }
}

static double worth(const struct gdsf *gdsf, const struct policy_entry *entry)
{
    double saving = cost_of(gdsf, entry) * (gdsf->frequency ? entry->references : 1);

    if (gdsf->size_weight == SIZE_LOG)
        return saving / log2(MAX((double)entry->size, 2));
    return gdsf->size_weight == SIZE_OFF ? saving : saving / (double)entry->size;
}

static void rank_afresh(const struct gdsf *gdsf, struct policy_entry *entry)
{
    set_rank(entry, rank_plus(gdsf->clock, worth(gdsf, entry)));
}

static bool start(struct policy *policy, const struct option_value *values,
                  const struct replacement_settings *settings, struct failure *failure)
{
    static const enum cost cost_for[] = {
        [OBJECTIVE_TIME] = COST_LATENCY,
        [OBJECTIVE_HITS] = COST_ONE,
        [OBJECTIVE_BYTES] = COST_BYTES,
    };
    struct gdsf *gdsf = gdsf_of(policy);

    (void)failure;
    gdsf->base.heap = HEAP(before);
    gdsf->mean_latency = FIRST_LATENCY_GUESS;
    gdsf->cost = values[COST].position > 0 ? values[COST].number : cost_for[settings->objective];
    gdsf->size_weight = values[SIZE].number;
    gdsf->frequency = values[FREQUENCY].number;
    gdsf->admission = values[ADMISSION].number;
    return true;
}

/* Section 5 ranks a newcomer by the clock as it stood before its victims moved it. */
static void miss(struct policy *policy, struct policy_entry *entry)
{
    if (gdsf_of(policy)->admission) {
        entry->group = RANK_HOLDS_CLOCK;
        set_rank(entry, gdsf_of(policy)->clock);
    }
}

static void advance_clock(struct policy *policy, const struct policy_entry *entry)
{
    struct gdsf *gdsf = gdsf_of(policy);

    if (rank_below(gdsf->clock, rank_of(entry)))
        gdsf->clock = rank_of(entry);
    gdsf->refusals = 0;
}

/*
 * In the paper only evictions move the clock, so a cache whose entries all outrank every newcomer
 * would stay as it is for ever. Here more refusals in a row than it has entries move it too.
 */
static void count_refusal(struct gdsf *gdsf, const struct policy_entry *entry)
{
    if (++gdsf->refusals > gdsf->base.heap.count && gdsf->base.heap.count > 0) {
        advance_clock(&gdsf->base.policy, heap_first(&gdsf->base.heap));
        gdsf->clock = rank_plus(gdsf->clock, worth(gdsf, entry));
    }
}

static bool admits(struct policy *policy, const struct policy_entry *entry, int64_t shortfall)
{
    struct gdsf *gdsf = gdsf_of(policy);
    struct policy_entry probe = *entry;

    if (!gdsf->admission || shortfall == 0)
        return true;
    rank_afresh(gdsf, &probe);
    if (heap_bytes_before(&gdsf->base.heap, &probe, shortfall) >= shortfall)
        return true;
    count_refusal(gdsf, entry);
    return false;
}

static void add(struct policy *policy, struct policy_entry *entry)
{
    struct gdsf *gdsf = gdsf_of(policy);
    struct rank rank = rank_plus(rank_of(entry), worth(gdsf, entry));

    /* The clock may have overtaken an object that was slow to arrive. */
    if (entry->group == RANK_HOLDS_CLOCK && !rank_below(rank, gdsf->clock))
        set_rank(entry, rank);
    else
        rank_afresh(gdsf, entry);
    heap_add(&gdsf->base.heap, entry);
    if (entry->cost > 0)
        gdsf->mean_latency += (entry->cost - gdsf->mean_latency) / LATENCY_SMOOTHING;
}

static void hit(struct policy *policy, struct policy_entry *entry)
{
    rank_afresh(gdsf_of(policy), entry);
    heap_reorder(policy_heap(policy), entry);
}

static void update(struct policy *policy, struct policy_entry *entry,
                   const struct policy_entry *earlier)
{
    struct gdsf *gdsf = gdsf_of(policy);

    set_rank(entry, rank_plus(rank_of(entry), worth(gdsf, entry) - worth(gdsf, earlier)));
    heap_reorder(&gdsf->base.heap, entry);
}

static void adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    if (!native)
        rank_afresh(gdsf_of(policy), entry);
    heap_add(policy_heap(policy), entry);
}

static void save(const struct policy *policy, struct buffer *output)
{
    bytes_put_real(output, gdsf_of(policy)->clock.value);
    bytes_put_real(output, gdsf_of(policy)->clock.remainder);
    bytes_put_real(output, gdsf_of(policy)->mean_latency);
}

static void restore(struct policy *policy, struct byte_reader *input)
{
    struct gdsf *gdsf = gdsf_of(policy);

    gdsf->clock.value = bytes_get_real(input);
    gdsf->clock.remainder = (float)bytes_get_real(input);
    gdsf->mean_latency = bytes_get_real(input);
}

const struct policy_methods gdsf_policy = {
    .state_size = sizeof(struct gdsf),
    .options = options,
    .saves_rank = true,
    .start = start,
    .stop = heap_policy_stop,
    .miss = miss,
    .admits = admits,
    .add = add,
    .hit = hit,
    .update = update,
    .remove = heap_policy_remove,
    .victim = heap_policy_victim,
    .evicting = advance_clock,
    .last = heap_policy_last,
    .adopt = adopt,
    .save = save,
    .restore = restore,
};
