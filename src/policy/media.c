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
    struct media_policy *streams = allocate(sizeof *streams);

    *streams =
        (struct media_policy){.replacement = replacement, .changed = changed, .owner = owner};
    entities_init(streams);
    media_reconfigure(streams, bandwidth);
    return streams;
}

void media_destroy(struct media_policy *streams)
{
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++)
        heap_free(&streams->worst[resource]);
    knapsack_free(&streams->knapsack);
    free(streams);
}

/* Partitions share the disk, so the first with such a policy speaks for all. May be NULL. */
static const struct rbc *first_manager(const struct media_policy *streams)
{
    const struct layout *layout = &streams->replacement->layout;
    const struct rbc *rbc = NULL;

    for (size_t index = 0; index < layout->partition_count && rbc == NULL; index++)
        rbc = rbc_for_streams(layout->partitions[index]->policy);
    return rbc;
}

void media_reconfigure(struct media_policy *streams, int64_t bandwidth)
{
    const struct rbc *rbc = first_manager(streams);
    double share = 1 - (rbc != NULL ? rbc->reserve : RBC_DEFAULT_RESERVE);

    streams->usage.budget =
        bandwidth > 0 ? (int64_t)(share * (double)MIN(bandwidth, UNLIMITED)) : UNLIMITED;
    entities_review(streams);
    entities_keep_to_budget(streams);
}

bool media_manages(const struct media_policy *streams, uint16_t media_type)
{
    return entities_policy(streams, media_type) != NULL;
}

bool media_manages_any(const struct media_policy *streams)
{
    return first_manager(streams) != NULL;
}

struct media_usage media_usage(const struct media_policy *streams)
{
    return streams->usage;
}

static int64_t capacity_for(const struct media_policy *streams, const struct media_state *stream)
{
    return partition_for(streams->replacement, stream->media_type)->policy->capacity;
}

/* Higher is better: it takes least of the resource that is the more used. */
static double thrift(const struct media_policy *streams, const struct media_state *stream,
                     const struct proposal *proposal)
{
    const struct partition *partition = partition_for(streams->replacement, stream->media_type);
    double epsilon = entities_policy(streams, stream->media_type)->epsilon;
    double space_used =
        1 - (double)partition_room(partition) / (double)MAX(partition->policy->capacity, 1);
    double bandwidth_used =
        (double)streams->usage.bandwidth / (double)MAX(streams->usage.budget, 1);
    double space = (double)proposal->claim.holds[RESOURCE_SPACE];

    if (bandwidth_used > space_used + epsilon)
        return proposal->read_share;
    return space_used > bandwidth_used + epsilon ? 1 / space : proposal->read_share / space;
}

/* `best` has no space until there is one. */
static void consider(const struct media_policy *streams, const struct media_state *stream,
                     struct proposal proposal, struct proposal *best)
{
    if (proposal.claim.holds[RESOURCE_SPACE] <= capacity_for(streams, stream) &&
        (best->claim.holds[RESOURCE_SPACE] == 0 ||
         thrift(streams, stream, &proposal) > thrift(streams, stream, best)))
        *best = proposal;
}

static struct proposal propose_object(const struct media_policy *streams,
                                      const struct media_state *stream)
{
    double readers = entities_expected_readers(stream);
    struct proposal proposal = {entities_appraise(streams, stream, readers, 1, stream->size),
                                .read_share = readers / (readers + 1)};

    proposal.claim.holds[RESOURCE_SPACE] = stream->size;
    proposal.claim.holds[RESOURCE_BANDWIDTH] = stream->rate;
    return proposal;
}

/* The space that the viewer's interval takes now, or would take. */
static int64_t space_needed(const struct media_state *stream, const struct viewer *viewer)
{
    int64_t end =
        viewer->interval.end > 0 ? viewer->interval.end : viewer_ahead(stream, viewer)->position;

    return MAX(end - viewer->position + stream->margin, 1);
}

/* The run that the viewer reads from. It must have an interval, and the books be up to date. */
static const struct entity *run_of(const struct media_state *stream, const struct viewer *viewer)
{
    while (!viewer->run.booked)
        viewer = viewer_ahead(stream, viewer);
    return &viewer->run;
}

/* `count` new intervals behind `writer`. If that reads from a run, they may just lengthen it. */
static struct proposal propose_run(const struct media_policy *streams,
                                   const struct media_state *stream, const struct viewer *writer,
                                   int count, int64_t space)
{
    bool joins = writer->interval.space > 0 && entities_policy(streams, stream->media_type)->runs;
    const struct entity *run = joins ? run_of(stream, writer) : &(struct entity){.writers = 1};
    double readers = run->readers + count;
    struct proposal proposal = {entities_appraise(streams, stream, readers, run->writers,
                                                  run->claim.holds[RESOURCE_SPACE] + space),
                                readers / (readers + run->writers), count};

    proposal.claim.holds[RESOURCE_SPACE] = space;
    proposal.claim.holds[RESOURCE_BANDWIDTH] = (count + !joins) * stream->rate;
    return proposal;
}

static void consider_runs(const struct media_policy *streams, const struct media_state *stream,
                          const struct viewer *viewer, struct proposal *best)
{
    int64_t space = 0;

    for (int count = 1; viewer->interval.space == 0; count++) {
        const struct viewer *writer = viewer_ahead(stream, viewer);

        if (writer == NULL || writer->use != USE_NONE || writer->position >= stream->size)
            break;
        space += space_needed(stream, viewer);
        consider(streams, stream, propose_run(streams, stream, writer, count, space), best);
        if (!entities_policy(streams, stream->media_type)->runs)
            break;
        viewer = writer;
    }
}

static void ask_for(struct media_policy *streams, struct media_state *stream, struct viewer *viewer,
                    const struct proposal *proposal, int64_t now)
{
    viewer->interval.asked = now;
    if (proposal->claim.holds[RESOURCE_SPACE] == 0 ||
        !entities_make_room(streams, stream, &proposal->claim, now))
        return;
    if (proposal->intervals == 0) {
        viewer->use = USE_WRITE;
        streams->usage.objects_granted++;
    }
    for (int count = 0; count < proposal->intervals; count++) {
        streams->usage.intervals_granted +=
            entities_resize(streams, stream, viewer, space_needed(stream, viewer), now);
        viewer = viewer_ahead(stream, viewer);
    }
    entities_book(streams, stream);
}

/* Asks only for bandwidth: to read a stored object, or to write one that the owner has admitted. */
static void ask_for_use(struct media_policy *streams, struct media_state *stream,
                        struct viewer *viewer, enum object_use use, int64_t now)
{
    double readers = MAX(stream->whole.readers + 1, entities_expected_readers(stream));
    struct candidate claim =
        entities_appraise(streams, stream, readers, stream->whole.writers, stream->size);

    claim.holds[RESOURCE_BANDWIDTH] = stream->rate;
    if (!entities_make_room(streams, stream, &claim, now))
        return;
    viewer->use = use;
    streams->usage.objects_granted += use == USE_WRITE;
}

static void conclude(struct media_policy *streams, struct media_state *stream)
{
    entities_book(streams, stream);
    streams->changed(streams->owner, stream);
    entities_keep_to_budget(streams);
}

/* A viewer who lands inside another's interval takes over the part that is ahead of it. */
static void line_up(struct media_state *stream, struct viewer *viewer)
{
    struct link *place = &stream->viewers.ends;

    do
        place = place->previous;
    while (place != &stream->viewers.ends && viewer_of_link(place)->position < viewer->position);
    link_insert_after(place, &viewer->link);

    struct viewer *follower = viewer_behind(stream, viewer);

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

void media_arrive(struct media_policy *streams, struct media_state *stream, struct viewer *viewer,
                  int64_t now)
{
    struct rbc *rbc = entities_policy(streams, stream->media_type);
    struct proposal best = {0};

    line_up(stream, viewer);
    entities_book(streams, stream);
    if (viewer->interval.space > 0) {
        streams->usage.intervals_granted++;
    } else if (stream->stored) {
        ask_for_use(streams, stream, viewer, USE_READ, now);
    } else if (rbc == NULL && stream->may_store) {
        ask_for_use(streams, stream, viewer, USE_WRITE, now);
    } else if (rbc != NULL) {
        stream->time_to_reaccess = rbc_note_request(rbc, stream->key, now);
        if (stream->may_follow)
            consider_runs(streams, stream, viewer, &best);
        if (stream->may_store && rbc->objects)
            consider(streams, stream, propose_object(streams, stream), &best);
        ask_for(streams, stream, viewer, &best, now);
    }
    media_move(streams, stream, now);
}

/* An interval belongs to a place in the line, so two who change places change intervals. */
static void let_overtake(struct media_state *stream, struct viewer *viewer)
{
    for (struct viewer *ahead;
         (ahead = viewer_ahead(stream, viewer)) != NULL && ahead->position < viewer->position;) {
        struct interval interval = ahead->interval;

        ahead->interval = viewer->interval;
        viewer->interval = interval;
        link_remove(&ahead->link);
        link_insert_after(&viewer->link, &ahead->link);
    }
}

static void shrink_interval(struct media_policy *streams, const struct media_state *stream,
                            struct viewer *viewer)
{
    if (viewer->interval.space == 0)
        return;

    bool is_used_up = viewer->interval.end > 0 && viewer->position >= viewer->interval.end;
    int64_t space = is_used_up || !stream->may_follow ? 0 : space_needed(stream, viewer);

    entities_resize(streams, stream, viewer, MIN(space, viewer->interval.space), 0);
}

/* The viewer has fallen behind. Its interval competes for more space, and is lost if it fails. */
static void grow_interval(struct media_policy *streams, struct media_state *stream,
                          struct viewer *viewer, int64_t now)
{
    int64_t space = space_needed(stream, viewer), growth = space - viewer->interval.space;

    if (growth == 0)
        return;

    const struct entity *run = run_of(stream, viewer);
    struct candidate claim = entities_appraise(streams, stream, run->readers, run->writers,
                                               run->claim.holds[RESOURCE_SPACE] + growth);

    claim.holds[RESOURCE_SPACE] = growth;
    if (!entities_make_room(streams, stream, &claim, now) ||
        !entities_resize(streams, stream, viewer, space, now)) {
        entities_resize(streams, stream, viewer, 0, now);
        viewer->interval.asked = now;
    }
    entities_book(streams, stream);
}

void media_move(struct media_policy *streams, struct media_state *stream, int64_t now)
{
    bool may_ask =
        !stream->stored && stream->may_follow && media_manages(streams, stream->media_type);

    LIST_EACH_SAFE (link, &stream->viewers)
        let_overtake(stream, viewer_of_link(link));
    LIST_EACH (link, &stream->viewers)
        shrink_interval(streams, stream, viewer_of_link(link));
    entities_book(streams, stream);
    LIST_EACH (link, &stream->viewers) {
        struct viewer *viewer = viewer_of_link(link);
        struct proposal best = {0};

        if (viewer->interval.space > 0) {
            grow_interval(streams, stream, viewer, now);
        } else if (may_ask && viewer->use == USE_NONE &&
                   now - viewer->interval.asked >= RETRY_INTERVAL) {
            consider_runs(streams, stream, viewer, &best);
            ask_for(streams, stream, viewer, &best, now);
        }
    }
    conclude(streams, stream);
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

void media_leave(struct media_policy *streams, struct media_state *stream, struct viewer *viewer)
{
    entities_unbook(streams, stream);
    bequeath(viewer, viewer_behind(stream, viewer));
    entities_resize(streams, stream, viewer, 0, 0);
    link_remove(&viewer->link);
    conclude(streams, stream);
}

void media_lose_object(struct media_policy *streams, struct media_state *stream)
{
    stream->stored = false;
    LIST_EACH (link, &stream->viewers)
        viewer_of_link(link)->use = USE_NONE;
    conclude(streams, stream);
}
