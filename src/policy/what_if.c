/*
 * An object that had one chance in n of being sampled stands for n: in the shadows it is n times
 * as large and as costly, and its hits count n times. Large objects get better chances, or a few
 * of them would decide everything.
 *
 * An estimate is the real result plus a shadow's lead over the control, a shadow with the real
 * settings. So the luck of the sample, which they share, mostly cancels.
 */
#include "policy/what_if.h"

#include "base/hash.h"
#include "policy/driver.h"

#include <math.h>

#define HIGHEST_RATE 0.125
#define LOWEST_RATE 0x1p-24
#define GRAINS 128 /* an object of capacity / GRAINS bytes or more is always sampled */
#define SPECIMEN_FLOOR 2048
#define OBJECTS_PER_SPECIMEN 100
#define SPECIMEN_CEILING 16384
#define BUCKET_COUNT 4096
#define TIDYING_STEPS 8
#define CONTROL 0

static const struct variant {
    const char *change, *policy;
    double scale;
} variants[WHAT_IF_LIMIT] = {
    [CONTROL] = {"as it is", NULL, 1}, {"half the disk", NULL, 0.5}, {"twice the disk", NULL, 2},
    {"policy auto", "auto", 1},        {"policy gdsf", "gdsf", 1},   {"policy s3fifo", "s3fifo", 1},
    {"policy lfu", "lfu", 1},          {"policy lru", "lru", 1},
};

/* A sampled object that some shadow holds. */
struct specimen {
    struct specimen *next; /* in its bucket */
    struct link link;
    uint64_t key;
    int64_t size;
    float cost, weight;
    uint16_t media_type;
    int holders;
    struct policy_entry entries[]; /* one for each shadow */
};

struct shadow {
    struct what_if *what_if;
    struct replacement *driver;
    const struct variant *variant;
    int64_t capacity;
    double saved[3];
};

struct what_if {
    enum objective objective;
    double rate, chance_per_byte;
    double total[3], saved[3]; /* of all real requests, by objective */
    int64_t sampled_requests, sampled_objects;
    int64_t specimen_count, untidy; /* `untidy` specimens may still have an earlier rate's weight */
    struct list specimens;
    size_t shadow_count;
    struct shadow shadows[WHAT_IF_LIMIT];
    struct specimen *buckets[BUCKET_COUNT];
};

static struct specimen **place_of(struct what_if *what_if, uint64_t key)
{
    struct specimen **place = &what_if->buckets[(key ^ key >> 32) % BUCKET_COUNT];

    while (*place != NULL && (*place)->key != key)
        place = &(*place)->next;
    return place;
}

static void release(struct what_if *what_if, struct specimen *specimen)
{
    ENSURE(specimen->holders > 0);
    if (--specimen->holders > 0)
        return;
    *place_of(what_if, specimen->key) = specimen->next;
    link_remove(&specimen->link);
    what_if->specimen_count--;
    free(specimen);
}

static void note_eviction(void *owner, struct policy_entry *entry)
{
    struct shadow *shadow = owner;
    struct policy_entry *first = entry - (shadow - shadow->what_if->shadows);

    release(shadow->what_if, CONTAINER_OF(first, struct specimen, entries));
}

/* Shadows weigh costs whatever the objective, since only a cost can carry an object's weight. */
static void add_shadow(struct what_if *what_if, struct replacement_settings settings,
                       const struct variant *variant)
{
    struct shadow *shadow = &what_if->shadows[what_if->shadow_count++];
    struct failure failure;

    if (variant->policy != NULL)
        settings.policy = (char *)variant->policy;
    settings.capacity = (int64_t)fmin((double)settings.capacity * variant->scale, 0x1p62);
    settings.objective = OBJECTIVE_TIME;
    settings.removal = (struct removal_settings){.mode = REMOVAL_ON_DEMAND};
    *shadow = (struct shadow){what_if, .variant = variant, .capacity = settings.capacity};
    shadow->driver = driver_create(&settings, note_eviction, shadow, &failure);
    ENSURE(shadow->driver != NULL);
}

struct what_if *what_if_create(const struct replacement_settings *settings)
{
    struct what_if *what_if = allocate(sizeof *what_if);

    what_if->objective = settings->objective;
    what_if->rate = HIGHEST_RATE;
    what_if->chance_per_byte = GRAINS / (double)MAX(settings->capacity, 1);
    list_init(&what_if->specimens);
    for (const struct variant *variant = variants; variant < variants + WHAT_IF_LIMIT; variant++) {
        if (variant->policy == NULL || strcmp(variant->policy, settings->policy) != 0)
            add_shadow(what_if, *settings, variant);
    }
    return what_if;
}

void what_if_destroy(struct what_if *what_if)
{
    if (what_if == NULL)
        return;
    for (size_t index = 0; index < what_if->shadow_count; index++)
        driver_destroy(what_if->shadows[index].driver);
    for (struct link *link; (link = list_pop(&what_if->specimens)) != NULL;)
        free(CONTAINER_OF(link, struct specimen, link));
    free(what_if);
}

/* For how many objects this one stands, or 0 if it is not in the sample. */
static float weight_of(const struct what_if *what_if, uint64_t key, int64_t size)
{
    double chance = MAX(what_if->rate, (double)size * what_if->chance_per_byte);

    return random_fraction(&key) < chance ? (float)(1 / MIN(chance, 1)) : 0;
}

static void add_up(double sums[3], double weight, int64_t size, float cost)
{
    sums[OBJECTIVE_TIME] += weight * cost;
    sums[OBJECTIVE_HITS] += weight;
    sums[OBJECTIVE_BYTES] += weight * (double)size;
}

static struct policy_entry describe(const struct what_if *what_if, const struct specimen *specimen)
{
    double amounts[3] = {0};

    add_up(amounts, specimen->weight, specimen->size, specimen->cost);
    return (struct policy_entry){
        .key = specimen->key,
        .size = (uint64_t)MIN(amounts[OBJECTIVE_BYTES], (double)SIZE_LIMIT),
        .media_type = specimen->media_type,
        .cost = (float)amounts[what_if->objective],
    };
}

/* Tells the shadows of a change. A weight of 0 takes the specimen out of them. */
static void revise(struct what_if *what_if, struct specimen *specimen, float weight, int64_t now)
{
    specimen->weight = weight;

    struct policy_entry revised = describe(what_if, specimen);

    for (size_t index = 0; index < what_if->shadow_count; index++) {
        struct replacement *driver = what_if->shadows[index].driver;
        struct policy_entry *entry = &specimen->entries[index];

        if (entry->home == 0)
            continue;
        if (weight > 0) {
            replacement_update(driver, entry, (int64_t)revised.size, revised.cost, 0, now);
        } else {
            replacement_remove(driver, entry);
            specimen->holders--;
        }
    }
}

static void serve(struct what_if *what_if, struct specimen *specimen, int64_t now)
{
    for (size_t index = 0; index < what_if->shadow_count; index++) {
        struct shadow *shadow = &what_if->shadows[index];
        struct policy_entry *entry = &specimen->entries[index];

        if (entry->home != 0) {
            replacement_hit(shadow->driver, entry, now);
            add_up(shadow->saved, specimen->weight, specimen->size, specimen->cost);
        } else {
            *entry = describe(what_if, specimen);
            specimen->holders += replacement_offer(shadow->driver, entry, now);
        }
    }
}

/* Halves the rate while the sample is too large, and doubles it when the cache has few objects. */
static void adjust_rate(struct what_if *what_if, int64_t objects)
{
    int64_t limit = MIN(MAX(SPECIMEN_FLOOR, objects / OBJECTS_PER_SPECIMEN), SPECIMEN_CEILING);

    if (what_if->specimen_count > limit && what_if->rate > LOWEST_RATE)
        what_if->rate /= 2;
    else if (what_if->rate < HIGHEST_RATE && what_if->specimen_count < limit / 4 &&
             (double)objects * what_if->rate < (double)limit / 32)
        what_if->rate *= 2;
    else
        return;
    what_if->untidy = what_if->specimen_count;
}

/* Brings a few specimens into line with the rate. */
static void tidy(struct what_if *what_if, int64_t now)
{
    what_if->untidy = MIN(what_if->untidy, what_if->specimen_count);
    for (int step = 0; step < TIDYING_STEPS && what_if->untidy > 0; step++, what_if->untidy--) {
        struct link *link = list_pop(&what_if->specimens);

        if (link == NULL)
            return;

        struct specimen *specimen = CONTAINER_OF(link, struct specimen, link);

        list_append(&what_if->specimens, link);
        specimen->holders++;
        revise(what_if, specimen, weight_of(what_if, specimen->key, specimen->size), now);
        release(what_if, specimen);
    }
}

static struct specimen *add_specimen(struct what_if *what_if, const struct policy_entry *entry)
{
    struct specimen *specimen =
        allocate(sizeof *specimen + what_if->shadow_count * sizeof *specimen->entries);

    specimen->key = entry->key;
    specimen->media_type = entry->media_type;
    list_append(&what_if->specimens, &specimen->link);
    what_if->specimen_count++;
    return specimen;
}

static void follow_in_shadows(struct what_if *what_if, const struct policy_entry *entry,
                              float weight, bool requested, int64_t now)
{
    struct specimen **place = place_of(what_if, entry->key);

    if (*place == NULL && requested)
        *place = add_specimen(what_if, entry);

    struct specimen *specimen = *place;

    if (specimen == NULL)
        return;
    specimen->holders++;
    if (specimen->size != (int64_t)entry->size || specimen->cost != entry->cost ||
        specimen->weight != weight) {
        specimen->size = (int64_t)entry->size;
        specimen->cost = entry->cost;
        revise(what_if, specimen, weight, now);
    }
    if (requested)
        serve(what_if, specimen, now);
    release(what_if, specimen);
}

void what_if_follow(struct what_if *what_if, enum what_if_event event,
                    const struct policy_entry *entry, int64_t objects, int64_t now)
{
    int64_t size = (int64_t)entry->size;
    float weight = event == WHAT_IF_REMOVED ? 0 : weight_of(what_if, entry->key, size);
    bool counted = event == WHAT_IF_HIT || event == WHAT_IF_MISS;

    if (counted)
        add_up(what_if->total, 1, size, entry->cost);
    if (event == WHAT_IF_HIT)
        add_up(what_if->saved, 1, size, entry->cost);
    if (counted && weight == 0)
        return;
    what_if->sampled_requests += counted;
    what_if->sampled_objects += weight > 0 && event != WHAT_IF_HIT && event != WHAT_IF_CHANGED;
    follow_in_shadows(what_if, entry, weight, weight > 0 && event != WHAT_IF_CHANGED, now);
    if (what_if->untidy > 0)
        tidy(what_if, now);
    else
        adjust_rate(what_if, objects);
}

static struct what_if_estimate estimate(const struct what_if *what_if, const struct shadow *shadow)
{
    struct what_if_estimate result = {shadow->variant->change, shadow->variant->policy,
                                      .capacity = shadow->capacity};

    for (size_t index = 0; index < COUNT_OF(result.saved); index++) {
        double lead = shadow->saved[index] - what_if->shadows[CONTROL].saved[index];

        if (what_if->total[index] > 0)
            result.saved[index] =
                fmin(fmax((what_if->saved[index] + lead) / what_if->total[index], 0), 1);
    }
    return result;
}

struct what_if_report replacement_what_if(const struct replacement *replacement)
{
    const struct what_if *what_if = replacement->what_if;
    struct what_if_report report = {0};

    if (what_if == NULL)
        return report;
    report.requests = (int64_t)(what_if->total[OBJECTIVE_HITS] * replacement->what_if_scale);
    report.sampled_requests = what_if->sampled_requests;
    if (what_if->sampled_requests < WHAT_IF_SAMPLED_REQUESTS_NEEDED ||
        what_if->sampled_objects < WHAT_IF_SAMPLED_OBJECTS_NEEDED)
        return report;
    for (; report.count < what_if->shadow_count; report.count++) {
        struct what_if_estimate *next = &report.estimates[report.count];
        *next = estimate(what_if, &what_if->shadows[report.count]);
        next->capacity = (int64_t)((double)next->capacity * replacement->what_if_scale);
    }
    return report;
}
