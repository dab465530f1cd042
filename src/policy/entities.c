#include "policy/entities.h"

#include "policy/driver.h"

static struct entity *entity_of(const struct policy_entry *places)
{
    return CONTAINER_OF(places, struct entity, places);
}

static bool worse_for_space(const struct heap *heap, const struct policy_entry *first,
                            const struct policy_entry *second)
{
    (void)heap;
    return entity_of(first)->claim.goodness[RESOURCE_SPACE] <
           entity_of(second)->claim.goodness[RESOURCE_SPACE];
}

static bool worse_for_bandwidth(const struct heap *heap, const struct policy_entry *first,
                                const struct policy_entry *second)
{
    (void)heap;
    return entity_of(first)->claim.goodness[RESOURCE_BANDWIDTH] <
           entity_of(second)->claim.goodness[RESOURCE_BANDWIDTH];
}

void entities_init(struct media_policy *streams)
{
    streams->worst[RESOURCE_SPACE] = HEAP(worse_for_space, heap_position);
    streams->worst[RESOURCE_BANDWIDTH] = HEAP(worse_for_bandwidth, expiry_position);
}

struct rbc *entities_policy(const struct media_policy *streams, uint16_t media_type)
{
    return rbc_for_streams(partition_for(streams->replacement, media_type)->policy);
}

struct candidate entities_appraise(const struct media_policy *streams,
                                   const struct media_state *stream, double readers, int writers,
                                   int64_t space)
{
    const struct rbc *rbc = entities_policy(streams, stream->media_type);
    double weight = rbc != NULL ? rbc_weight(rbc, stream->size, stream->cost) : 1;

    return (struct candidate){
        .goodness = {[RESOURCE_SPACE] = weight * readers * (double)stream->rate / (double)space,
                     [RESOURCE_BANDWIDTH] = weight * (readers / (readers + writers))}};
}

double entities_expected_readers(const struct media_state *stream)
{
    double duration = (double)stream->size / (double)stream->rate;

    return stream->time_to_reaccess > 0 ? duration / stream->time_to_reaccess : 0;
}

/* A whole object's space is that of its entry in the driver, so its entity holds none. */
static void book(struct media_policy *streams, struct media_state *stream, struct entity *entity)
{
    int64_t space = entity->claim.holds[RESOURCE_SPACE];
    double readers = entity->readers;

    if (entity->first == NULL)
        readers = MAX(readers, entities_expected_readers(stream));
    entity->claim = entities_appraise(streams, stream, readers, entity->writers, MAX(space, 1));
    entity->claim.holds[RESOURCE_SPACE] = space;
    entity->claim.holds[RESOURCE_BANDWIDTH] = (entity->readers + entity->writers) * stream->rate;
    entity->claim.entry = &entity->places;
    entity->stream = stream;
    entity->booked = true;
    streams->usage.bandwidth += entity->claim.holds[RESOURCE_BANDWIDTH];
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++) {
        if (entity->claim.holds[resource] > 0)
            heap_add(&streams->worst[resource], &entity->places);
    }
}

static void unbook(struct media_policy *streams, struct entity *entity)
{
    if (!entity->booked)
        return;
    streams->usage.bandwidth -= entity->claim.holds[RESOURCE_BANDWIDTH];
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++) {
        if (entity->claim.holds[resource] > 0)
            heap_remove(&streams->worst[resource], &entity->places);
    }
    *entity = (struct entity){0};
}

void entities_unbook(struct media_policy *streams, struct media_state *stream)
{
    unbook(streams, &stream->whole);
    LIST_EACH (link, &stream->viewers)
        unbook(streams, &viewer_of_link(link)->run);
}

void entities_book(struct media_policy *streams, struct media_state *stream)
{
    const struct rbc *rbc = entities_policy(streams, stream->media_type);
    struct entity *run = NULL;

    entities_unbook(streams, stream);
    LIST_EACH (link, &stream->viewers) {
        struct viewer *viewer = viewer_of_link(link);

        stream->whole.readers += viewer->use == USE_READ;
        stream->whole.writers += viewer->use == USE_WRITE;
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
    LIST_EACH (link, &stream->viewers) {
        if (viewer_of_link(link)->run.readers > 0)
            book(streams, stream, &viewer_of_link(link)->run);
    }
    if (stream->whole.readers + stream->whole.writers > 0)
        book(streams, stream, &stream->whole);
}

static int64_t unused_space(const struct media_policy *streams, uint16_t media_type)
{
    return MIN(partition_room(partition_for(streams->replacement, media_type)),
               driver_room(streams->replacement));
}

bool entities_resize(struct media_policy *streams, const struct media_state *stream,
                     struct viewer *viewer, int64_t space, int64_t now)
{
    int64_t growth = space - viewer->interval.space;

    if (growth < 0)
        replacement_unreserve(streams->replacement, stream->media_type, -growth);
    if (growth > 0 && (growth > unused_space(streams, stream->media_type) ||
                       !replacement_reserve(streams->replacement, stream->media_type, growth, now)))
        return false;
    streams->usage.window_space += growth;
    viewer->interval.space = space;
    if (space == 0)
        viewer->interval.end = 0;
    return true;
}

/* Takes the grant of the entity's hindmost viewer, or of all. The books are then out of date. */
static void revoke_grants(struct media_policy *streams, const struct entity *entity, bool all)
{
    struct media_state *stream = entity->stream;
    struct viewer *viewer = entity->first;

    for (int left = entity->readers; viewer != NULL && left > 0; left--) {
        if (all || left == 1)
            entities_resize(streams, stream, viewer, 0, 0);
        viewer = viewer_behind(stream, viewer);
    }
    if (entity->first != NULL)
        return;
    for (viewer = viewer_of_link(list_last(&stream->viewers)); viewer != NULL;
         viewer = viewer_ahead(stream, viewer)) {
        bool had_use = viewer->use != USE_NONE;

        viewer->use = USE_NONE;
        if (had_use && !all)
            break;
    }
}

static void announce(struct media_policy *streams, struct media_state *stream)
{
    entities_book(streams, stream);
    streams->changed(streams->owner, stream);
}

/* Adds the worst entities that are worse than the newcomer, until they cover the shortage. */
static void gather(struct media_policy *streams, const struct media_state *stream,
                   enum resource resource, double goodness, int64_t shortage)
{
    const struct partition *home = partition_for(streams->replacement, stream->media_type);
    struct heap *heap = &streams->worst[resource];
    struct knapsack seen = {0};
    double previous = 0;

    for (size_t ties = 0; heap->count > 0;) {
        struct entity *entity = entity_of(heap_first(heap));
        struct candidate claim = entity->claim;
        double own = claim.goodness[resource];

        if (own >= goodness || (shortage <= 0 && (own != previous || ++ties == KNAPSACK_TIE_LIMIT)))
            break;
        heap_remove(heap, &entity->places);
        knapsack_add(&seen, claim);
        if (entity->stream == stream)
            continue;
        if (partition_for(streams->replacement, entity->stream->media_type) != home)
            claim.holds[RESOURCE_SPACE] = 0;
        if (!entity->gathered)
            knapsack_add(&streams->knapsack, claim);
        entity->gathered = true;
        shortage -= claim.holds[resource];
        previous = own;
    }
    for (size_t index = 0; index < seen.count; index++)
        heap_add(heap, seen.candidates[index].entry);
    knapsack_free(&seen);
}

/* The knapsack has entities, and then entries. Two victims may belong to one stream. */
static void remove_victims(struct media_policy *streams, size_t entity_count)
{
    const struct candidate *candidates = streams->knapsack.candidates;
    struct media_state **losers = reallocate(NULL, entity_count + 1, sizeof(void *));
    size_t loser_count = 0;

    for (size_t index = 0; index < entity_count; index++) {
        if (candidates[index].fate == FATE_REMOVED) {
            losers[loser_count++] = entity_of(candidates[index].entry)->stream;
            revoke_grants(streams, entity_of(candidates[index].entry), true);
        }
    }
    for (size_t index = 0; index < loser_count; index++)
        announce(streams, losers[index]);
    free(losers);
    for (size_t index = entity_count; index < streams->knapsack.count; index++) {
        if (candidates[index].fate == FATE_REMOVED) {
            replacement_remove(streams->replacement, candidates[index].entry);
            streams->replacement->evict(streams->replacement->owner, candidates[index].entry);
        }
    }
}

/* Adds stored objects as candidates, unless even with the entities they would not be enough. */
static void gather_entries(struct media_policy *streams, struct rbc *rbc, double goodness,
                           int64_t shortage)
{
    int64_t uncovered = shortage;

    for (size_t index = 0; index < streams->knapsack.count; index++) {
        entity_of(streams->knapsack.candidates[index].entry)->gathered = false;
        uncovered -= streams->knapsack.candidates[index].holds[RESOURCE_SPACE];
    }
    if (shortage > 0 && streams->replacement->removal.mode != REMOVAL_PERIODIC &&
        rbc_could_free(rbc, goodness, uncovered))
        rbc_gather(rbc, goodness, shortage, &streams->knapsack);
}

bool entities_make_room(struct media_policy *streams, const struct media_state *stream,
                        const struct candidate *newcomer, int64_t now)
{
    struct rbc *rbc = entities_policy(streams, stream->media_type);
    int64_t unused[] = {[RESOURCE_SPACE] = unused_space(streams, stream->media_type),
                        [RESOURCE_BANDWIDTH] = streams->usage.budget - streams->usage.bandwidth};
    int64_t shortage[RESOURCE_COUNT];

    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++)
        shortage[resource] =
            newcomer->holds[resource] > 0 ? newcomer->holds[resource] - unused[resource] : 0;
    if (shortage[RESOURCE_SPACE] <= 0 && shortage[RESOURCE_BANDWIDTH] <= 0)
        return true;
    if (rbc == NULL)
        return false;

    rbc->policy.now = MAX(rbc->policy.now, now);
    streams->knapsack.count = 0;
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++) {
        if (shortage[resource] > 0)
            gather(streams, stream, resource, newcomer->goodness[resource], shortage[resource]);
    }

    size_t entity_count = streams->knapsack.count;

    gather_entries(streams, rbc, newcomer->goodness[RESOURCE_SPACE], shortage[RESOURCE_SPACE]);
    if (!knapsack_choose(&streams->knapsack, newcomer, unused))
        return false;
    remove_victims(streams, entity_count);
    return true;
}

void entities_keep_to_budget(struct media_policy *streams)
{
    while (streams->usage.bandwidth > streams->usage.budget) {
        const struct entity *entity = entity_of(heap_first(&streams->worst[RESOURCE_BANDWIDTH]));

        revoke_grants(streams, entity, false);
        announce(streams, entity->stream);
    }
}

static bool has_lost_its_place(const struct media_policy *streams, uint16_t media_type)
{
    const struct partition *partition = partition_for(streams->replacement, media_type);

    return entities_policy(streams, media_type) == NULL ||
           partition->reserved > partition->policy->capacity;
}

/* A revocation reorders the heap, so the search starts again after each. */
void entities_review(struct media_policy *streams)
{
    const struct heap *windows = &streams->worst[RESOURCE_SPACE];

    for (size_t index = 0; index < windows->count;) {
        const struct entity *entity = entity_of(windows->entries[index++]);

        if (has_lost_its_place(streams, entity->stream->media_type)) {
            revoke_grants(streams, entity, true);
            announce(streams, entity->stream);
            index = 0;
        }
    }
}
