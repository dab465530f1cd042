/* Which entity a viewer asks for (section 2.2 of Tewari et al.), and what its moves do to it. */
#include "policy/entities.h"

#include "base/clock.h"
#include "policy/driver.h"

#define UNLIMITED (INT64_MAX / 4)
/* A viewer with nothing asks again no more often than this. */
#define RETRY_INTERVAL SECOND

/* An entity that could serve a viewer. Its claim holds only what is not yet granted. */
struct proposal {
    struct candidate claim;
    double read_share; /* 1 less the write overhead */
    int intervals;     /* new ones, from the viewer forwards; 0: the whole object */
};

struct media_policy *media_create(struct replacement *replacement, int64_t bandwidth,
                                  media_changed *changed, void *owner)
{
    struct media_policy *policy = allocate(sizeof *policy);

    *policy = (struct media_policy){.replacement = replacement, .changed = changed, .owner = owner};
    entities_init(policy);
    media_reconfigure(policy, bandwidth);
    return policy;
}

void media_destroy(struct media_policy *policy)
{
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++)
        heap_free(&policy->worst[resource]);
    knapsack_free(&policy->knapsack);
    free(policy);
}

/* Partitions share the disk, so the first with such a policy speaks for all. May be NULL. */
static const struct rbc *first_manager(const struct media_policy *policy)
{
    const struct layout *layout = &policy->replacement->layout;
    const struct rbc *rbc = NULL;

    for (size_t index = 0; index < layout->partition_count && rbc == NULL; index++)
        rbc = rbc_for_media(layout->partitions[index]->policy);
    return rbc;
}

void media_reconfigure(struct media_policy *policy, int64_t bandwidth)
{
    const struct rbc *rbc = first_manager(policy);
    double share = 1 - (rbc != NULL ? rbc->reserve : RBC_DEFAULT_RESERVE);

    policy->usage.budget =
        bandwidth > 0 ? (int64_t)(share * (double)MIN(bandwidth, UNLIMITED)) : UNLIMITED;
    entities_review(policy);
    entities_keep_to_budget(policy);
}

bool media_manages(const struct media_policy *policy, uint16_t media_type)
{
    return entities_policy(policy, media_type) != NULL;
}

bool media_manages_any(const struct media_policy *policy)
{
    return first_manager(policy) != NULL;
}

struct media_usage media_usage(const struct media_policy *policy)
{
    return policy->usage;
}

static int64_t capacity_for(const struct media_policy *policy, const struct media_state *media)
{
    return partition_for(policy->replacement, media->media_type)->policy->capacity;
}

/* Higher is better: it takes least of the resource that is the more used. */
static double thrift(const struct media_policy *policy, const struct media_state *media,
                     const struct proposal *proposal)
{
    const struct partition *partition = partition_for(policy->replacement, media->media_type);
    double epsilon = entities_policy(policy, media->media_type)->epsilon;
    double space_used =
        1 - (double)partition_room(partition) / (double)MAX(partition->policy->capacity, 1);
    double bandwidth_used = (double)policy->usage.bandwidth / (double)MAX(policy->usage.budget, 1);
    double space = (double)proposal->claim.holds[RESOURCE_SPACE];

    if (bandwidth_used > space_used + epsilon)
        return proposal->read_share;
    return space_used > bandwidth_used + epsilon ? 1 / space : proposal->read_share / space;
}

/* `best` has no space until there is one. */
static void consider(const struct media_policy *policy, const struct media_state *media,
                     struct proposal proposal, struct proposal *best)
{
    if (proposal.claim.holds[RESOURCE_SPACE] <= capacity_for(policy, media) &&
        (best->claim.holds[RESOURCE_SPACE] == 0 ||
         thrift(policy, media, &proposal) > thrift(policy, media, best)))
        *best = proposal;
}

static struct proposal propose_object(const struct media_policy *policy,
                                      const struct media_state *media)
{
    double readers = entities_expected_readers(media);
    struct proposal proposal = {entities_appraise(policy, media, readers, 1, media->size),
                                .read_share = readers / (readers + 1)};

    proposal.claim.holds[RESOURCE_SPACE] = media->size;
    proposal.claim.holds[RESOURCE_BANDWIDTH] = media->rate;
    return proposal;
}

/* The space that the viewer's interval takes now, or would take. */
static int64_t space_needed(const struct media_state *media, const struct viewer *viewer)
{
    int64_t end =
        viewer->interval.end > 0 ? viewer->interval.end : viewer_ahead(media, viewer)->position;

    return MAX(end - viewer->position + media->margin, 1);
}

/* The run that the viewer reads from. It must have an interval, and the books be up to date. */
static const struct entity *run_of(const struct media_state *media, const struct viewer *viewer)
{
    while (!viewer->run.booked)
        viewer = viewer_ahead(media, viewer);
    return &viewer->run;
}

/* `count` new intervals behind `writer`. If that reads from a run, they may just lengthen it. */
static struct proposal propose_run(const struct media_policy *policy,
                                   const struct media_state *media, const struct viewer *writer,
                                   int count, int64_t space)
{
    bool joins = writer->interval.space > 0 && entities_policy(policy, media->media_type)->runs;
    const struct entity *run = joins ? run_of(media, writer) : &(struct entity){.writers = 1};
    double readers = run->readers + count;
    struct proposal proposal = {entities_appraise(policy, media, readers, run->writers,
                                                  run->claim.holds[RESOURCE_SPACE] + space),
                                readers / (readers + run->writers), count};

    proposal.claim.holds[RESOURCE_SPACE] = space;
    proposal.claim.holds[RESOURCE_BANDWIDTH] = (count + !joins) * media->rate;
    return proposal;
}

static void consider_runs(const struct media_policy *policy, const struct media_state *media,
                          const struct viewer *viewer, struct proposal *best)
{
    int64_t space = 0;

    for (int count = 1; viewer->interval.space == 0; count++) {
        const struct viewer *writer = viewer_ahead(media, viewer);

        if (writer == NULL || writer->use != USE_NONE || writer->position >= media->size)
            break;
        space += space_needed(media, viewer);
        consider(policy, media, propose_run(policy, media, writer, count, space), best);
        if (!entities_policy(policy, media->media_type)->runs)
            break;
        viewer = writer;
    }
}

static void ask_for(struct media_policy *policy, struct media_state *media, struct viewer *viewer,
                    const struct proposal *proposal, int64_t now)
{
    viewer->interval.asked = now;
    if (proposal->claim.holds[RESOURCE_SPACE] == 0 ||
        !entities_make_room(policy, media, &proposal->claim, now))
        return;
    if (proposal->intervals == 0) {
        viewer->use = USE_WRITE;
        policy->usage.objects_granted++;
    }
    for (int count = 0; count < proposal->intervals; count++) {
        policy->usage.intervals_granted +=
            entities_resize(policy, media, viewer, space_needed(media, viewer), now);
        viewer = viewer_ahead(media, viewer);
    }
    entities_book(policy, media);
}

/* Asks only for bandwidth: to read a stored object, or to write one that the owner has admitted. */
static void ask_for_use(struct media_policy *policy, struct media_state *media,
                        struct viewer *viewer, enum object_use use, int64_t now)
{
    double readers = MAX(media->whole.readers + 1, entities_expected_readers(media));
    struct candidate claim =
        entities_appraise(policy, media, readers, media->whole.writers, media->size);

    claim.holds[RESOURCE_BANDWIDTH] = media->rate;
    if (!entities_make_room(policy, media, &claim, now))
        return;
    viewer->use = use;
    policy->usage.objects_granted += use == USE_WRITE;
}

static void conclude(struct media_policy *policy, struct media_state *media)
{
    entities_book(policy, media);
    policy->changed(policy->owner, media);
    entities_keep_to_budget(policy);
}

/* A viewer who lands inside another's interval takes over the part that is ahead of it. */
static void line_up(struct media_state *media, struct viewer *viewer)
{
    struct link *place = &media->viewers.ends;

    do
        place = place->previous;
    while (place != &media->viewers.ends && viewer_of_link(place)->position < viewer->position);
    link_insert_after(place, &viewer->link);

    struct viewer *follower = viewer_behind(media, viewer);

    if (follower == NULL || follower->interval.space == 0 ||
        (follower->interval.end > 0 && follower->interval.end <= viewer->position))
        return;

    int64_t distance = viewer->position - follower->position;

    if (distance < follower->interval.space) {
        viewer->interval = follower->interval;
        viewer->interval.space -= distance;
        follower->interval = (struct interval){.space = distance};
    }
}

void media_arrive(struct media_policy *policy, struct media_state *media, struct viewer *viewer,
                  int64_t now)
{
    struct rbc *rbc = entities_policy(policy, media->media_type);
    struct proposal best = {0};

    line_up(media, viewer);
    entities_book(policy, media);
    if (viewer->interval.space > 0) {
        policy->usage.intervals_granted++;
    } else if (media->stored) {
        ask_for_use(policy, media, viewer, USE_READ, now);
    } else if (rbc == NULL && media->may_store) {
        ask_for_use(policy, media, viewer, USE_WRITE, now);
    } else if (rbc != NULL) {
        media->time_to_reaccess = rbc_note_request(rbc, media->key, now);
        if (media->may_follow)
            consider_runs(policy, media, viewer, &best);
        if (media->may_store && rbc->objects)
            consider(policy, media, propose_object(policy, media), &best);
        ask_for(policy, media, viewer, &best, now);
    }
    media_move(policy, media, now);
}

/* An interval belongs to a place in the line, so two who change places change intervals. */
static void let_overtake(struct media_state *media, struct viewer *viewer)
{
    for (struct viewer *ahead;
         (ahead = viewer_ahead(media, viewer)) != NULL && ahead->position < viewer->position;) {
        struct interval interval = ahead->interval;

        ahead->interval = viewer->interval;
        viewer->interval = interval;
        link_remove(&ahead->link);
        link_insert_after(&viewer->link, &ahead->link);
    }
}

static void shrink_interval(struct media_policy *policy, const struct media_state *media,
                            struct viewer *viewer)
{
    if (viewer->interval.space == 0)
        return;

    bool is_used_up = viewer->interval.end > 0 && viewer->position >= viewer->interval.end;
    int64_t space = is_used_up || !media->may_follow ? 0 : space_needed(media, viewer);

    entities_resize(policy, media, viewer, MIN(space, viewer->interval.space), 0);
}

/* The viewer has fallen behind. Its interval competes for more space, and is lost if it fails. */
static void grow_interval(struct media_policy *policy, struct media_state *media,
                          struct viewer *viewer, int64_t now)
{
    int64_t space = space_needed(media, viewer), growth = space - viewer->interval.space;

    if (growth == 0)
        return;

    const struct entity *run = run_of(media, viewer);
    struct candidate claim = entities_appraise(policy, media, run->readers, run->writers,
                                               run->claim.holds[RESOURCE_SPACE] + growth);

    claim.holds[RESOURCE_SPACE] = growth;
    if (!entities_make_room(policy, media, &claim, now) ||
        !entities_resize(policy, media, viewer, space, now)) {
        entities_resize(policy, media, viewer, 0, now);
        viewer->interval.asked = now;
    }
    entities_book(policy, media);
}

void media_move(struct media_policy *policy, struct media_state *media, int64_t now)
{
    bool may_ask = !media->stored && media->may_follow && media_manages(policy, media->media_type);

    LIST_EACH_SAFE (link, &media->viewers)
        let_overtake(media, viewer_of_link(link));
    LIST_EACH (link, &media->viewers)
        shrink_interval(policy, media, viewer_of_link(link));
    entities_book(policy, media);
    LIST_EACH (link, &media->viewers) {
        struct viewer *viewer = viewer_of_link(link);
        struct proposal best = {0};

        if (viewer->interval.space > 0) {
            grow_interval(policy, media, viewer, now);
        } else if (may_ask && viewer->use == USE_NONE &&
                   now - viewer->interval.asked >= RETRY_INTERVAL) {
            consider_runs(policy, media, viewer, &best);
            ask_for(policy, media, viewer, &best, now);
        }
    }
    conclude(policy, media);
}

/* The follower gets what was kept for the leaver too, or else can read up to where that stopped. */
static void bequeath(struct viewer *leaver, struct viewer *follower)
{
    if (follower == NULL || follower->interval.space == 0 || follower->interval.end > 0)
        return;
    follower->interval.end =
        leaver->interval.space > 0 ? leaver->interval.end : MAX(leaver->position, 1);
    follower->interval.space += leaver->interval.space;
    leaver->interval.space = 0;
}

void media_leave(struct media_policy *policy, struct media_state *media, struct viewer *viewer)
{
    entities_unbook(policy, media);
    bequeath(viewer, viewer_behind(media, viewer));
    entities_resize(policy, media, viewer, 0, 0);
    link_remove(&viewer->link);
    conclude(policy, media);
}

void media_lose_object(struct media_policy *policy, struct media_state *media)
{
    media->stored = false;
    LIST_EACH (link, &media->viewers)
        viewer_of_link(link)->use = USE_NONE;
    conclude(policy, media);
}
