/*
 * The replay in which media takes time. A viewer plays its media from start to end at the
 * media's rate, and whatever the cache is granting it meanwhile is a hit.
 */
#include "sim/replay.h"

#include "policy/heap.h"
#include "policy/media.h"
#include "policy/media_type.h"

#include <math.h>

#define NOT_SERVED (-1)
#define DURATION_LIMIT (365e2 * DAY)

/* An object of the trace. */
struct title {
    struct policy_entry entry;
    struct media_state *media; /* made at its first viewer */
    struct title *next_lost;
    bool lost, being_written;
};

struct showing {
    struct media_state media; /* first, so that freeing it frees the showing */
    struct title *title;
};

struct session {
    struct viewer viewer;
    struct policy_entry ending; /* for the heap: its rank is when the session ends */
    struct title *title;
    int64_t began;
    int64_t served_from; /* where the bytes that the cache has for it begin */
    int64_t hit_bytes;
};

struct theatre {
    const struct replay *replay;
    struct replacement *replacement;
    struct media_policy *media_policy;
    struct title *titles,
        *lost; /* `lost`: stored no longer, of which its viewers are yet to hear */
    struct heap endings;
    int64_t now;
    double hits; /* a request counts for the share of its bytes that were hits */
    struct tally tally;
};

static struct session *session_of(struct link *link)
{
    return CONTAINER_OF(viewer_of_link(link), struct session, viewer);
}

static bool ends_before(const struct heap *heap, const struct policy_entry *first,
                        const struct policy_entry *second)
{
    (void)heap;
    return first->rank < second->rank;
}

/* Both ends are rounded apart, so that the distance between two viewers never varies. */
static int64_t position_at(const struct theatre *theatre, const struct session *session)
{
    const struct media_state *media = session->title->media;
    double per_tick = (double)media->rate / SECOND;
    double played = floor(per_tick * (double)(theatre->now - theatre->replay->trace->start)) -
                    floor(per_tick * (double)(session->began - theatre->replay->trace->start));

    return (int64_t)MIN(played, (double)media->size);
}

static void stop_serving(struct session *session, int64_t position)
{
    if (session->served_from != NOT_SERVED)
        session->hit_bytes += MAX(position - session->served_from, 0);
    session->served_from = NOT_SERVED;
}

static void note_loss(struct theatre *theatre, struct title *title)
{
    if (title->media != NULL && !title->lost) {
        title->lost = true;
        title->next_lost = theatre->lost;
        theatre->lost = title;
    }
}

static void evicted(void *theatre, struct policy_entry *entry)
{
    note_loss(theatre, CONTAINER_OF(entry, struct title, entry));
}

/* A new interval holds nothing yet, so its reader misses all up to where the one ahead is now. */
static void follow_grants(void *owner, struct media_state *media)
{
    struct theatre *theatre = owner;
    struct title *title = CONTAINER_OF(media, struct showing, media)->title;

    LIST_EACH (link, &media->viewers) {
        struct session *session = session_of(link);
        const struct viewer *viewer = &session->viewer;

        if (viewer->use != USE_READ && viewer->interval.space == 0)
            stop_serving(session, position_at(theatre, session));
        else if (session->served_from == NOT_SERVED)
            session->served_from = position_at(
                theatre, viewer->use == USE_READ ? session : session_of(link->previous));
    }
    if (title->being_written && media->whole.writers == 0)
        note_loss(theatre, title);
}

static void settle_losses(struct theatre *theatre)
{
    while (theatre->lost != NULL) {
        struct title *title = theatre->lost;

        theatre->lost = title->next_lost;
        title->lost = title->being_written = false;
        if (title->entry.home != 0)
            replacement_remove(theatre->replacement, &title->entry);
        media_lose_object(theatre->media_policy, title->media);
    }
}

static void catch_up(struct theatre *theatre, struct media_state *media)
{
    LIST_EACH (link, &media->viewers)
        session_of(link)->viewer.position = position_at(theatre, session_of(link));
}

static void count(struct theatre *theatre, const struct title *title, int64_t hit_bytes)
{
    const struct trace_object *object = &theatre->replay->trace->objects[title - theatre->titles];
    double share = (double)hit_bytes / (double)object->size;

    theatre->hits += share;
    theatre->tally.hit_bytes += hit_bytes;
    theatre->tally.miss_seconds += (1 - share) * object->cost;
}

static void end_session(struct theatre *theatre)
{
    struct session *session = CONTAINER_OF(heap_first(&theatre->endings), struct session, ending);
    struct title *title = session->title;

    theatre->now = MAX(theatre->now, (int64_t)session->ending.rank);
    heap_remove(&theatre->endings, &session->ending);
    catch_up(theatre, title->media);
    session->viewer.position = title->media->size;
    stop_serving(session, title->media->size);
    count(theatre, title, session->hit_bytes);
    if (session->viewer.use == USE_WRITE)
        title->being_written = false;
    media_leave(theatre->media_policy, title->media, &session->viewer);
    media_move(theatre->media_policy, title->media, theatre->now);
    settle_losses(theatre);
    free(session);
}

static void describe_entry(struct theatre *theatre, struct title *title)
{
    const struct replay *replay = theatre->replay;
    const struct trace_object *object = &replay->trace->objects[title - theatre->titles];
    struct title *old = object->replaces != NO_OBJECT ? &theatre->titles[object->replaces] : NULL;

    if (old != NULL && old->entry.home != 0) {
        replacement_remove(theatre->replacement, &old->entry);
        note_loss(theatre, old);
    }
    title->entry = replay_describe(replay, object);
}

static void open_showing(struct theatre *theatre, struct title *title)
{
    const struct trace *trace = theatre->replay->trace;
    size_t index = (size_t)(title - theatre->titles);
    const struct trace_object *object = &trace->objects[index];
    struct showing *showing = allocate(sizeof *showing);

    showing->title = title;
    showing->media = (struct media_state){
        .key = object->key,
        .size = (int64_t)object->size,
        .rate = trace->rates != NULL ? trace->rates[index] : theatre->replay->cache.media_rate,
        .cost = object->cost,
        .media_type = object->media_type,
        .may_follow = true,
    };
    list_init(&showing->media.viewers);
    title->media = &showing->media;
}

static void begin_session(struct theatre *theatre, struct title *title)
{
    struct media_state *media = title->media;
    struct session *session = allocate(sizeof *session);
    double duration = MIN((double)media->size / (double)media->rate * SECOND, DURATION_LIMIT);

    *session = (struct session){.ending.rank = (double)theatre->now + ceil(duration),
                                .title = title,
                                .began = theatre->now,
                                .served_from = NOT_SERVED};
    heap_add(&theatre->endings, &session->ending);
    media->stored = title->entry.home != 0;
    media->may_store =
        !media->stored && (media_manages(theatre->media_policy, media->media_type) ||
                           replacement_judge(theatre->replacement, &title->entry, theatre->now));
    catch_up(theatre, media);
    media_arrive(theatre->media_policy, media, &session->viewer, theatre->now);
    if (session->viewer.use != USE_WRITE)
        return;
    media->stored = title->being_written = true;
    if (!replacement_insert(theatre->replacement, &title->entry, theatre->now))
        note_loss(theatre, title);
}

static void take_request(struct theatre *theatre, uint32_t index)
{
    const struct trace_object *object = &theatre->replay->trace->objects[index];
    enum media_family family = media_family_of(object->media_type);
    struct title *title = &theatre->titles[index];

    replacement_maintain(theatre->replacement, SIZE_MAX, theatre->now);
    if (title->entry.home != 0)
        replacement_hit(theatre->replacement, &title->entry, theatre->now);
    else
        describe_entry(theatre, title);
    settle_losses(theatre);
    if (family == MEDIA_VIDEO || family == MEDIA_AUDIO) {
        if (title->media == NULL)
            open_showing(theatre, title);
        begin_session(theatre, title);
    } else if (title->entry.home != 0) {
        count(theatre, title, (int64_t)object->size);
    } else {
        count(theatre, title, 0);
        replacement_offer(theatre->replacement, &title->entry, theatre->now);
    }
    settle_losses(theatre);
}

static struct outcome close_theatre(struct theatre *theatre)
{
    while (theatre->endings.count > 0)
        end_session(theatre);

    struct media_usage usage = media_usage(theatre->media_policy);

    ENSURE(usage.bandwidth == 0 && usage.window_space == 0);
    media_destroy(theatre->media_policy);
    replacement_destroy(theatre->replacement);
    heap_free(&theatre->endings);
    for (size_t index = 0; index < theatre->replay->trace->object_count; index++)
        free(theatre->titles[index].media);
    free(theatre->titles);
    theatre->tally.hits = llround(theatre->hits);
    return (struct outcome){.first = theatre->tally,
                            .objects_granted = usage.objects_granted,
                            .intervals_granted = usage.intervals_granted};
}

struct outcome replay_events(const struct replay *replay)
{
    const struct trace *trace = replay->trace;
    struct theatre theatre = {.replay = replay,
                              .titles = allocate(trace->object_count * sizeof(struct title)),
                              .endings = HEAP(ends_before)};
    struct failure failure;
    int64_t now = trace->start;

    theatre.replacement = replacement_create(&replay->cache, evicted, &theatre, &failure);
    ENSURE(theatre.replacement != NULL);
    theatre.media_policy =
        media_create(theatre.replacement, replay->cache.bandwidth, follow_grants, &theatre);
    for (size_t request = 0; request < trace->request_count; request++) {
        now += trace->requests[request].pause_ms * MILLISECOND;
        while (theatre.endings.count > 0 && heap_first(&theatre.endings)->rank <= (double)now)
            end_session(&theatre);
        theatre.now = now;
        take_request(&theatre, trace->requests[request].object);
        replay_count_progress(replay, request);
    }
    return close_theatre(&theatre);
}
