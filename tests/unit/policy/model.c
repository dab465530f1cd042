#include "unit/policy/model.h"

#include <math.h>

#define ANY_QUEUE (-1)
/* Defines a function of an item. */
#define MEASURE(name, expression)                                                                  \
    static double name(const struct item *item)                                                    \
    {                                                                                              \
        return (double)(expression);                                                               \
    }

MEASURE(one, item != NULL)
MEASURE(bytes, item->object.size)
MEASURE(size, -item->object.size)
MEASURE(log2size, -floor(log2(bytes(item))))
MEASURE(etime, item->entered)
MEASURE(atime, item->accessed)
MEASURE(day_atime, floor(atime(item) / DAY))
MEASURE(nref, item->references)
MEASURE(type, strcspn("vait", (char[]){item->object.type[0], '\0'}))
MEASURE(latency, item->object.cost)
MEASURE(rank, item->rank)
MEASURE(gds_worth, 1 / bytes(item))
MEASURE(hit_worth, nref(item) / bytes(item))
MEASURE(packet_worth, (2 + bytes(item) / 536) * nref(item) / bytes(item))
MEASURE(time_worth, latency(item) * nref(item) / bytes(item))
MEASURE(rounded_gds_worth, exp2(round(2 * log2(gds_worth(item))) / 2))
MEASURE(second_last, item->times[1])
MEASURE(third_last, item->times[2])
MEASURE(log_worth, latency(item) * nref(item) / log2(bytes(item)))

/* The first held item after `item`, or after NULL the first of all. */
static struct item *next_held(struct model *model, struct item *item)
{
    for (item = item ? item + 1 : model->items; item <= &model->items[RANDOM_OBJECTS]; item++) {
        if (item->held)
            return item;
    }
    return NULL;
}

static double total(struct model *model, int queue, double (*measure)(const struct item *))
{
    double sum = 0;

    for (struct item *item = NULL; (item = next_held(model, item)) != NULL;)
        sum += queue == ANY_QUEUE || item->queue == queue ? measure(item) : 0;
    return sum;
}

static struct item *head_of(struct model *model, int queue)
{
    struct item *head = NULL;

    for (struct item *item = NULL; (item = next_held(model, item)) != NULL;)
        head = item->queue == queue && (!head || item->queued < head->queued) ? item : head;
    return head;
}

static void join(struct model *model, struct item *item, int queue)
{
    item->queue = queue;
    item->queued = ++model->ticks;
}

static void remember(struct model *model, struct item *item)
{
    item->remembered = ++model->remembered;
    model->forgotten =
        MAX(model->forgotten, model->remembered - (int64_t)total(model, ANY_QUEUE, one));
}

static bool recall(struct model *model, struct item *item)
{
    bool known = item->remembered > model->forgotten;

    item->remembered = 0;
    return known;
}

/* Ranks that are equal on paper differ here by the rounding of the sums that led to them. */
static bool differ(double left, double right)
{
    return fabs(left - right) > 1e-14 * fabs(left);
}

static bool sorts_before(const struct rules *rules, const struct item *left,
                         const struct item *right)
{
    for (size_t key = 0; key < COUNT_OF(rules->keys) && rules->keys[key] != NULL; key++) {
        if (differ(rules->keys[key](left), rules->keys[key](right)))
            return rules->keys[key](left) < rules->keys[key](right);
    }
    return left->accessed < right->accessed;
}

static struct item *first_of_size(struct model *model, double least)
{
    struct item *first = NULL;

    for (struct item *item = NULL; (item = next_held(model, item)) != NULL;) {
        if (bytes(item) >= least && (first == NULL || sorts_before(model->rules, item, first)))
            first = item;
    }
    return first;
}

static struct item *sorted(struct model *model, int64_t incoming)
{
    (void)incoming;
    return first_of_size(model, 0);
}

static bool under_threshold(struct model *model, struct item *item)
{
    return bytes(item) <= model->rules->threshold;
}

static struct item *lru_min(struct model *model, int64_t incoming)
{
    double least = (double)incoming;

    while (first_of_size(model, least) == NULL)
        least /= 2;
    return first_of_size(model, least);
}

static struct item *pitkow_recker(struct model *model, int64_t incoming)
{
    struct item *oldest = sorted(model, incoming), *largest = oldest;

    for (struct item *item = NULL; (item = next_held(model, item)) != NULL;) {
        if (bytes(item) != bytes(largest)
                ? bytes(item) > bytes(largest)
                : hash_number(item->object.number) > hash_number(largest->object.number))
            largest = item;
    }
    return oldest->accessed / DAY < model->now / DAY ? oldest : largest;
}

static bool gdsf_missed(struct model *model, struct item *newcomer)
{
    double kept = 0;

    newcomer->rank = model->clock + model->rules->worth(newcomer);
    for (struct item *item = NULL; (item = next_held(model, item)) != NULL;)
        kept += item->rank > newcomer->rank && differ(item->rank, newcomer->rank) ? bytes(item) : 0;
    if (!model->rules->admission || kept + bytes(newcomer) <= (double)model->capacity)
        return true;
    if ((double)++model->refusals > total(model, ANY_QUEUE, one)) {
        model->clock = fmax(model->clock, sorted(model, 0)->rank) + model->rules->worth(newcomer);
        model->refusals = 0;
    }
    return false;
}

static void gdsf_requested(struct model *model, struct item *item, bool hit)
{
    if (hit || !model->rules->admission)
        item->rank = model->clock + model->rules->worth(item);
}

static struct item *gdsf_victim(struct model *model, int64_t incoming)
{
    model->clock = fmax(model->clock, sorted(model, incoming)->rank);
    model->refusals = 0;
    return sorted(model, incoming);
}

static bool generational_missed(struct model *model, struct item *item)
{
    if (!recall(model, item))
        return true;
    if (model->rules->automatic) {
        double count = fmax(total(model, ANY_QUEUE, one), 1);

        if (item->was_promoted)
            model->share -= 1 / fmax(model->promoted_victims, 0.01) / count;
        else
            model->share += 1 / fmax(1 - model->promoted_victims, 0.01) / count;
        model->share = fmin(fmax(model->share, 0.01), 0.99);
    }
    item->queue = model->rules->history;
    item->references += model->rules->history;
    return true;
}

static void generational_requested(struct model *model, struct item *item, bool hit)
{
    const struct rules *rules = model->rules;
    double share = (1 - model->share) / (rules->generations - 1);
    double entries = rules->entry_limit > 0 ? rules->entry_limit : total(model, ANY_QUEUE, one);
    double limit = rules->by_bytes ? share * (double)model->capacity : round(share * entries);

    join(model, item, MIN(item->queue + hit, rules->generations - 1));
    for (int age = rules->generations - 1; age > 0; age--) {
        while (total(model, age, rules->by_bytes ? bytes : one) > limit)
            join(model, head_of(model, age), age - 1);
    }
}

static struct item *generational_victim(struct model *model, int64_t incoming)
{
    struct item *victim = NULL;

    (void)incoming;
    for (int age = 0; victim == NULL; age++)
        victim = head_of(model, age);
    remember(model, victim);
    victim->was_promoted = victim->references > 1;
    model->promoted_victims +=
        (victim->was_promoted - model->promoted_victims) / total(model, ANY_QUEUE, one);
    return victim;
}

static void tdif_requested(struct model *model, struct item *item, bool hit)
{
    if (model->rules->automatic && !hit) {
        model->samples = MIN(model->samples + 1, 256);
        model->threshold += (item->object.cost - model->threshold) / (float)model->samples;
    }
    join(model, item, item->object.cost > model->threshold);
}

static struct item *tdif_victim(struct model *model, int64_t incoming)
{
    struct item *near = head_of(model, 0);
    double older = 0;

    for (struct item *item = NULL; (item = next_held(model, item)) != NULL;)
        older += near != NULL && item->accessed < near->accessed;
    if (near != NULL && older < round(model->share * total(model, ANY_QUEUE, one)))
        return near;
    return sorted(model, incoming);
}

static bool s3fifo_missed(struct model *model, struct item *item)
{
    item->queue = recall(model, item);
    return true;
}

static void s3fifo_requested(struct model *model, struct item *item, bool hit)
{
    item->credit = hit ? MIN(item->credit + 1, 3) : 0;
    if (!hit)
        join(model, item, item->queue);
}

static struct item *s3fifo_victim(struct model *model, int64_t incoming)
{
    (void)incoming;
    for (;;) {
        bool small = total(model, 0, bytes) > 0.1 * (double)model->capacity || !head_of(model, 1);
        struct item *item = head_of(model, !small);

        if (small && item->credit < 2)
            remember(model, item);
        if (item->credit < (small ? 2 : 1))
            return item;
        item->credit = small ? 0 : item->credit - 1;
        join(model, item, 1);
    }
}

static void note_time(struct model *model, struct item *item)
{
    double gap = (double)(model->now - item->times[0]);

    item->mean_gap = (float)(item->times[0] == 0   ? DAY
                             : item->times[1] == 0 ? gap
                                                   : (gap + item->mean_gap) / 2);
    memmove(&item->times[1], &item->times[0], 2 * sizeof *item->times);
    item->times[0] = model->now;
}

static bool note_miss(struct model *model, struct item *item)
{
    note_time(model, item);
    return true;
}

static void note_hit(struct model *model, struct item *item, bool hit)
{
    if (hit)
        note_time(model, item);
}

/* Victims are those in queue 1. */
static bool rbc_missed(struct model *model, struct item *newcomer)
{
    double shortage = total(model, ANY_QUEUE, bytes) + bytes(newcomer) - (double)model->capacity;
    struct item *marked[RANDOM_OBJECTS];
    int count = 0;

    note_time(model, newcomer);
    for (struct item *item = NULL; (item = next_held(model, item)) != NULL; item->queue = 0)
        item->rank = 2 * model->rules->worth(item) /
                     ((double)(model->now - item->accessed) + item->mean_gap);
    while (shortage > 0) {
        struct item *worst = sorted(model, 0);

        if (worst->rank >= model->rules->worth(newcomer) / newcomer->mean_gap)
            return false;
        worst->rank = 1e9 + count;
        shortage -= bytes(marked[count++] = worst);
    }
    while (count-- > 0) {
        if (shortage + bytes(marked[count]) <= 0)
            shortage += bytes(marked[count]);
        else
            marked[count]->queue = 1, marked[count]->queued = count;
    }
    return true;
}

static struct item *rbc_victim(struct model *model, int64_t incoming)
{
    (void)incoming;
    return head_of(model, 1);
}

#define RBC rbc_victim, rbc_missed, note_hit, .keys = {rank}
#define GDSF gdsf_victim, gdsf_missed, gdsf_requested, .keys = {rank}
#define GENERATIONAL generational_victim, generational_missed, generational_requested

const struct rules model_rules[] = {
    {"lru", sorted, .keys = {atime}},
    {"lru:threshold=4KiB", sorted, under_threshold, .threshold = 4096},
    {"fifo", sorted, .keys = {etime}},
    {"lfu", sorted, .keys = {nref}},
    {"size", sorted, .keys = {size}},
    {"hyper-g", sorted, .keys = {nref, atime, size}},
    {"keys:log2size,atime", sorted, .keys = {log2size, atime}},
    {"keys:day-atime,nref,size", sorted, .keys = {day_atime, nref, size}},
    {"keys:type,latency", sorted, .keys = {type, latency}},
    {"keys:log2size,etime,random", sorted, .keys = {log2size, etime}},
    {"lru-min", .victim = lru_min},
    {"pitkow-recker", .victim = pitkow_recker},
    {"gdsf", GDSF, .worth = hit_worth, .admission = true},
    {"gdsf:admission=off", GDSF, .worth = hit_worth},
    {"gdsf:cost=packets", GDSF, .worth = packet_worth, .admission = true},
    {"gdsf:cost=bytes", GDSF, .worth = nref, .admission = true},
    {"gdsf:cost=latency", GDSF, .worth = time_worth, .admission = true},
    {"gdsf:cost=latency,size=log", GDSF, .worth = log_worth, .admission = true},
    {"gds", GDSF, .worth = gds_worth},
    {"gdf", GDSF, .worth = nref},
    {"generational", GENERATIONAL, .generations = 2, .share = 0.1},
    {"sgr2:history", GENERATIONAL, .generations = 2, .share = 0.1, .history = true},
    {"gp2:entries=20", GENERATIONAL, .generations = 2, .share = 0.3, .entry_limit = 20},
    {"gp2a:entries=20", GENERATIONAL, .generations = 2, .share = 0.3, .entry_limit = 20,
     .history = true},
    {"generational:generations=4,by=bytes", GENERATIONAL, .generations = 4, .share = 0.1,
     .by_bytes = true},
    {"generational:young=auto", GENERATIONAL, .generations = 2, .share = 0.3, .automatic = true},
    {"tdif", tdif_victim, NULL, tdif_requested, .share = 0.2, .automatic = true},
    {"tdif:threshold=200ms,pool=50%", tdif_victim, NULL, tdif_requested, .share = 0.5,
     .threshold = 0.2},
    {"s3fifo", s3fifo_victim, s3fifo_missed, .requested = s3fifo_requested},
    {"rbc", RBC, .worth = rounded_gds_worth},
    {"wlru", RBC, .worth = one},
    {"interval", RBC, .worth = one},
    {"lru-k", sorted, note_miss, note_hit, .keys = {second_last}},
    {"lru-k:k=3", sorted, note_miss, note_hit, .keys = {third_last}},
    {0},
};

void model_start(struct model *model, const struct rules *rules, int64_t capacity)
{
    *model = (struct model){.rules = rules,
                            .capacity = capacity,
                            .share = rules->share,
                            .threshold = (float)rules->threshold};
}

static bool store(struct model *model, struct item *item)
{
    const struct rules *rules = model->rules;
    bool fits = item->object.size <= model->capacity;
    char *evicted = model->evicted;

    item->entered = model->now;
    item->references = 1;
    item->queue = 0;
    if (!fits || (rules->missed != NULL && !rules->missed(model, item)))
        return false;
    while (total(model, ANY_QUEUE, bytes) + bytes(item) > (double)model->capacity ||
           (rules->entry_limit > 0 && total(model, ANY_QUEUE, one) == rules->entry_limit)) {
        struct item *victim = rules->victim(model, item->object.size);

        victim->held = false;
        *evicted++ = (char)victim->object.number;
    }
    *evicted = '\0';
    item->held = true;
    return true;
}

enum outcome model_request(struct model *model, struct object object, int64_t now)
{
    struct item *item = &model->items[object.number];
    bool hit = item->held;

    model->evicted[0] = '\0';
    item->object = object;
    item->accessed = model->now = now;
    item->references++;
    if (!hit && !store(model, item))
        return REFUSED;
    if (model->rules->requested != NULL)
        model->rules->requested(model, item, hit);
    return hit ? HIT : STORED;
}
