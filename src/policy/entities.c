#include "policy/entities.h"

#include "policy/driver.h"

static struct entity *entity_of(const struct policy_entry *place, enum resource resource)
{
    return CONTAINER_OF(place - resource, struct entity, places);
}

static struct entity *claimant(const struct candidate *claim)
{
    return entity_of(claim->entry, RESOURCE_SPACE);
}

static double goodness_at(const struct policy_entry *place, enum resource resource)
{
    return entity_of(place, resource)->claim.goodness[resource];
}

static bool worse_for_space(const struct heap *heap, const struct policy_entry *first,
                            const struct policy_entry *second)
{
    (void)heap;
    return goodness_at(first, RESOURCE_SPACE) < goodness_at(second, RESOURCE_SPACE);
}

static bool worse_for_bandwidth(const struct heap *heap, const struct policy_entry *first,
                                const struct policy_entry *second)
{
    (void)heap;
    return goodness_at(first, RESOURCE_BANDWIDTH) < goodness_at(second, RESOURCE_BANDWIDTH);
}

void entities_init(struct media_policy *policy)
{
    policy->worst[RESOURCE_SPACE] = HEAP(worse_for_space);
    policy->worst[RESOURCE_BANDWIDTH] = HEAP(worse_for_bandwidth);
}

struct rbc *entities_policy(const struct media_policy *policy, uint16_t media_type)
{
    return rbc_for_media(partition_for(policy->replacement, media_type)->policy);
}

struct candidate entities_appraise(const struct media_policy *policy,
                                   const struct media_state *media, double readers, int writers,
                                   int64_t space)
{
    const struct rbc *rbc = entities_policy(policy, media->media_type);
    double weight = rbc != NULL ? rbc_weight(rbc, media->size, media->cost) : 1;

    return (struct candidate){
        .goodness = {[RESOURCE_SPACE] = weight * readers * (double)media->rate / (double)space,
                     [RESOURCE_BANDWIDTH] = weight * (readers / (readers + writers))}};
}

double entities_expected_readers(const struct media_state *media)
{
    double duration = (double)media->size / (double)media->rate;

    return media->time_to_reaccess > 0 ? duration / media->time_to_reaccess : 0;
}

/* A whole object's space is that of its entry in the driver, so its entity holds none. */
static void book(struct media_policy *policy, struct media_state *media, struct entity *entity)
{
    int64_t space = entity->claim.holds[RESOURCE_SPACE];
    double readers = entity->readers;

    if (entity->first == NULL)
        readers = MAX(readers, entities_expected_readers(media));
    entity->claim = entities_appraise(policy, media, readers, entity->writers, MAX(space, 1));
    entity->claim.holds[RESOURCE_SPACE] = space;
    entity->claim.holds[RESOURCE_BANDWIDTH] = (entity->readers + entity->writers) * media->rate;
    entity->claim.entry = &entity->places[RESOURCE_SPACE];
    entity->media = media;
    entity->booked = true;
    policy->usage.bandwidth += entity->claim.holds[RESOURCE_BANDWIDTH];
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++) {
        if (entity->claim.holds[resource] > 0)
            heap_add(&policy->worst[resource], &entity->places[resource]);
    }
}

static void unbook(struct media_policy *policy, struct entity *entity)
{
    if (!entity->booked)
        return;
    policy->usage.bandwidth -= entity->claim.holds[RESOURCE_BANDWIDTH];
    ENSURE(policy->usage.bandwidth >= 0);
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++) {
        if (entity->claim.holds[resource] > 0)
            heap_remove(&policy->worst[resource], &entity->places[resource]);
    }
    *entity = (struct entity){0};
}

void entities_unbook(struct media_policy *policy, struct media_state *media)
{
    unbook(policy, &media->whole);
    LIST_EACH (link, &media->viewers)
        unbook(policy, &viewer_of_link(link)->run);
}

void entities_book(struct media_policy *policy, struct media_state *media)
{
    const struct rbc *rbc = entities_policy(policy, media->media_type);
    struct entity *run = NULL;

    entities_unbook(policy, media);
    LIST_EACH (link, &media->viewers) {
        struct viewer *viewer = viewer_of_link(link);

        media->whole.readers += viewer->use == USE_READ;
        media->whole.writers += viewer->use == USE_WRITE;
        if (viewer->interval.space == 0) {
            run = NULL;
            continue;
        }
        if (run == NULL || viewer->interval.end > 0 || rbc == NULL || !rbc->runs) {
            run = &viewer->run;
            run->first = viewer;
            run->writers = viewer->interval.end == 0;
        }
        run->readers++;
        run->claim.holds[RESOURCE_SPACE] += viewer->interval.space;
    }
    LIST_EACH (link, &media->viewers) {
        if (viewer_of_link(link)->run.readers > 0)
            book(policy, media, &viewer_of_link(link)->run);
    }
    if (media->whole.readers + media->whole.writers > 0)
        book(policy, media, &media->whole);
}

static int64_t unused_space(const struct media_policy *policy, uint16_t media_type)
{
    return MIN(partition_room(partition_for(policy->replacement, media_type)),
               driver_room(policy->replacement));
}

bool entities_resize(struct media_policy *policy, const struct media_state *media,
                     struct viewer *viewer, int64_t space, int64_t now)
{
    int64_t growth = space - viewer->interval.space;

    if (growth < 0)
        replacement_unreserve(policy->replacement, media->media_type, -growth);
    if (growth > 0 && (growth > unused_space(policy, media->media_type) ||
                       !replacement_reserve(policy->replacement, media->media_type, growth, now)))
        return false;
    policy->usage.window_space += growth;
    ENSURE(space >= 0 && space <= policy->usage.window_space);
    viewer->interval.space = space;
    if (space == 0)
        viewer->interval.end = 0;
    return true;
}

/* Takes the grant of the entity's hindmost viewer, or of all. The books are then out of date. */
static void revoke_grants(struct media_policy *policy, const struct entity *entity, bool all)
{
    struct media_state *media = entity->media;
    struct viewer *viewer = entity->first;

    for (int left = entity->readers; viewer != NULL && left > 0; left--) {
        if (all || left == 1)
            entities_resize(policy, media, viewer, 0, 0);
        viewer = viewer_behind(media, viewer);
    }
    if (entity->first != NULL)
        return;
    for (viewer = viewer_of_link(list_last(&media->viewers)); viewer != NULL;
         viewer = viewer_ahead(media, viewer)) {
        bool had_use = viewer->use != USE_NONE;

        viewer->use = USE_NONE;
        if (had_use && !all)
            break;
    }
}

static void announce(struct media_policy *policy, struct media_state *media)
{
    entities_book(policy, media);
    policy->changed(policy->owner, media);
}

/* Adds the worst entities that are worse than the newcomer, until they cover the shortage. */
static void gather(struct media_policy *policy, const struct media_state *media,
                   enum resource resource, double goodness, int64_t shortage)
{
    const struct partition *home = partition_for(policy->replacement, media->media_type);
    struct heap *heap = &policy->worst[resource];
    struct knapsack seen = {0};
    double previous = 0;

    for (size_t ties = 0; heap->count > 0;) {
        struct entity *entity = entity_of(heap_first(heap), resource);
        struct candidate claim = entity->claim;
        double own = claim.goodness[resource];

        if (own >= goodness || (shortage <= 0 && (own != previous || ++ties == KNAPSACK_TIE_LIMIT)))
            break;
        heap_remove(heap, &entity->places[resource]);
        knapsack_add(&seen, claim);
        if (entity->media == media)
            continue;
        if (partition_for(policy->replacement, entity->media->media_type) != home)
            claim.holds[RESOURCE_SPACE] = 0;
        if (!entity->gathered)
            knapsack_add(&policy->knapsack, claim);
        entity->gathered = true;
        shortage -= claim.holds[resource];
        previous = own;
    }
    for (size_t index = 0; index < seen.count; index++)
        heap_add(heap, &claimant(&seen.candidates[index])->places[resource]);
    knapsack_free(&seen);
}

/* The knapsack has entities, and then entries. Two victims may belong to one media object. */
static void remove_victims(struct media_policy *policy, size_t entity_count)
{
    const struct candidate *candidates = policy->knapsack.candidates;
    struct media_state **losers = reallocate(NULL, entity_count + 1, sizeof(void *));
    size_t loser_count = 0;

    for (size_t index = 0; index < entity_count; index++) {
        if (candidates[index].fate == FATE_REMOVED) {
            losers[loser_count++] = claimant(&candidates[index])->media;
            revoke_grants(policy, claimant(&candidates[index]), true);
        }
    }
    for (size_t index = 0; index < loser_count; index++)
        announce(policy, losers[index]);
    free(losers);
    for (size_t index = entity_count; index < policy->knapsack.count; index++) {
        if (candidates[index].fate == FATE_REMOVED) {
            replacement_remove(policy->replacement, candidates[index].entry);
            policy->replacement->evict(policy->replacement->owner, candidates[index].entry);
        }
    }
}

/* Adds stored objects as candidates, unless even with the entities they would not be enough. */
static void gather_entries(struct media_policy *policy, struct rbc *rbc, double goodness,
                           int64_t shortage)
{
    int64_t uncovered = shortage;

    for (size_t index = 0; index < policy->knapsack.count; index++) {
        claimant(&policy->knapsack.candidates[index])->gathered = false;
        uncovered -= policy->knapsack.candidates[index].holds[RESOURCE_SPACE];
    }
    if (shortage > 0 && policy->replacement->removal.mode != REMOVAL_PERIODIC &&
        rbc_could_free(rbc, goodness, uncovered))
        rbc_gather(rbc, goodness, shortage, &policy->knapsack);
}

bool entities_make_room(struct media_policy *policy, const struct media_state *media,
                        const struct candidate *newcomer, int64_t now)
{
    struct rbc *rbc = entities_policy(policy, media->media_type);
    int64_t unused[] = {[RESOURCE_SPACE] = unused_space(policy, media->media_type),
                        [RESOURCE_BANDWIDTH] = policy->usage.budget - policy->usage.bandwidth};
    int64_t shortage[RESOURCE_COUNT];

    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++)
        shortage[resource] =
            newcomer->holds[resource] > 0 ? newcomer->holds[resource] - unused[resource] : 0;
    if (shortage[RESOURCE_SPACE] <= 0 && shortage[RESOURCE_BANDWIDTH] <= 0)
        return true;
    if (rbc == NULL)
        return false;

    rbc->policy.now = MAX(rbc->policy.now, now);
    policy->knapsack.count = 0;
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++) {
        if (shortage[resource] > 0)
            gather(policy, media, resource, newcomer->goodness[resource], shortage[resource]);
    }

    size_t entity_count = policy->knapsack.count;

    gather_entries(policy, rbc, newcomer->goodness[RESOURCE_SPACE], shortage[RESOURCE_SPACE]);
    if (!knapsack_choose(&policy->knapsack, newcomer, unused))
        return false;
    remove_victims(policy, entity_count);
    return true;
}

void entities_keep_to_budget(struct media_policy *policy)
{
    while (policy->usage.bandwidth > policy->usage.budget) {
        const struct entity *entity =
            entity_of(heap_first(&policy->worst[RESOURCE_BANDWIDTH]), RESOURCE_BANDWIDTH);

        revoke_grants(policy, entity, false);
        announce(policy, entity->media);
    }
}

static bool has_lost_its_place(const struct media_policy *policy, uint16_t media_type)
{
    const struct partition *partition = partition_for(policy->replacement, media_type);

    return entities_policy(policy, media_type) == NULL ||
           partition->reserved > partition->policy->capacity;
}

/* A revocation reorders the heap, so the search starts again after each. */
void entities_review(struct media_policy *policy)
{
    const struct heap *windows = &policy->worst[RESOURCE_SPACE];

    for (size_t index = 0; index < windows->count;) {
        const struct entity *entity = entity_of(windows->entries[index++], RESOURCE_SPACE);

        if (has_lost_its_place(policy, entity->media->media_type)) {
            revoke_grants(policy, entity, true);
            announce(policy, entity->media);
            index = 0;
        }
    }
}
