#include "cache/screening.h"

#include "base/counters.h"
#include "cache/ledger.h"

/* The policy hears of a viewer's progress in steps of this. */
#define REPORT_STEP (4 * SPOOL_BLOCK_SIZE)
/* Of an interval's space, this is for the block in which it starts and for the file's own pages. */
#define WINDOW_OVERHEAD (2 * SPOOL_BLOCK_SIZE)
/* Covers that, a step, and the blocks that a fill is ahead of its reader. */
#define INTERVAL_MARGIN MIB

/* At first a viewer seems as fast as its socket's buffers fill, so that time does not count. */
#define WARM_UP (2 * SECOND)
#define RATE_PERIOD (2 * SECOND)
#define RATE_WEIGHT 0.25
/* A viewer who was silent for this long had paused. */
#define PAUSE MINUTE

/* It belongs to its reader's worker. */
struct seat {
    struct screening *screening;
    struct viewer viewer; /* under the cache's lock */
    bool needs_bandwidth; /* likewise */
    _Atomic bool denied;

    int64_t reported, reported_at;
    int64_t next_sample;                   /* of its rate */
    int64_t measured_from, measured_since; /* a position and a time; 0: it is warming up */
};

bool screening_suits(const struct object *object)
{
    struct cache *cache = object->cache;

    if (!cache->manages_streams || !object->joinable || object->length <= SPOOL_PACKED_BODY_LIMIT)
        return false;
    ledger_lock(cache);
    bool suits = media_manages(cache->streams, media_type_code(object->response->content_type));
    ledger_unlock(cache);
    return suits;
}

static struct screening *screening_of(struct object *object)
{
    if (object->screening != NULL)
        return object->screening;

    struct screening *screening = allocate(sizeof *screening);
    screening->object = object;
    screening->stream =
        (struct media_state){.key = object->id,
                             .size = object->length,
                             .rate = object->cache->media_rate,
                             .margin = INTERVAL_MARGIN,
                             .media_type = media_type_code(object->response->content_type)};
    list_init(&screening->stream.viewers);
    object->screening = screening;
    return screening;
}

void screening_destroy(struct screening *screening)
{
    window_close(&screening->window, screening->object->cache->spool);
    free(screening);
}

static bool could_be_whole(const struct object *object)
{
    return object->length <= object->cache->largest_object &&
           spool_file_footprint(label_length(object_label(object)), object->length) <=
               object->cache->capacity;
}

bool screening_fits(const struct object *object)
{
    ledger_lock(object->cache);
    bool fits = could_be_whole(object);
    ledger_unlock(object->cache);
    return fits;
}

/* Brings up to date what the policy knows of the object. */
static void describe(struct screening *screening)
{
    const struct object *object = screening->object;
    const struct cache *cache = object->cache;
    struct media_state *stream = &screening->stream;
    bool fits = could_be_whole(object);
    double transfer_time = (double)object->length / cache->fetch_rate;

    stream->stored = fits && (object->file != NULL || screening->stores_whole);
    stream->may_store = fits && object->listed;
    stream->may_follow = object_takes_ranges(object);
    stream->cost = stream->stored && object->entry != NULL && object->entry->held
                       ? object->entry->policy.cost
                       : (float)((double)object->fetch_time / SECOND + transfer_time);
}

/* The blocks that the viewers' intervals cover. Returns how many spans. */
static size_t list_spans(const struct media_state *stream, struct http_span **spans)
{
    struct link *last = list_last(&stream->viewers);
    size_t count = 0;

    for (const struct viewer *viewer = last != NULL ? viewer_of_link(last) : NULL; viewer != NULL;
         viewer = viewer_ahead(stream, viewer)) {
        int64_t end = viewer->position + viewer->interval.space - WINDOW_OVERHEAD;
        struct http_span span = {viewer->position / SPOOL_BLOCK_SIZE, end / SPOOL_BLOCK_SIZE};

        if (span.end <= span.start)
            continue;
        if (count > 0 && span.start <= (*spans)[count - 1].end) {
            (*spans)[count - 1].end = MAX((*spans)[count - 1].end, span.end);
        } else {
            *spans = reallocate(*spans, count + 1, sizeof span);
            (*spans)[count++] = span;
        }
    }
    return count;
}

void screening_follow_grants(void *owner, struct media_state *stream)
{
    struct cache *cache = owner;
    struct screening *screening = CONTAINER_OF(stream, struct screening, stream);
    bool is_managed = media_manages(cache->streams, stream->media_type);
    struct http_span *spans = NULL;
    size_t count = list_spans(stream, &spans);

    LIST_EACH (link, &stream->viewers) {
        struct seat *seat = CONTAINER_OF(viewer_of_link(link), struct seat, viewer);
        bool has_use = seat->viewer.use != USE_NONE;

        seat->needs_bandwidth |= has_use;
        seat->denied =
            is_managed && seat->needs_bandwidth && !has_use && seat->viewer.interval.space == 0;
        if (seat->viewer.use == USE_WRITE)
            screening->stores_whole = true;
    }
    pthread_mutex_lock(&screening->object->lock);
    window_move(&screening->window, cache->spool, spans, count);
    pthread_mutex_unlock(&screening->object->lock);

    counter_set(COUNTER_WINDOW_BYTES, media_usage(cache->streams).window_space);
    counter_set(COUNTER_STREAM_BANDWIDTH, media_usage(cache->streams).bandwidth);
}

struct seat *seat_take(struct object *object, int64_t position)
{
    struct cache *cache = object->cache;
    struct seat *seat = allocate(sizeof *seat);

    seat->viewer.position = seat->reported = position;
    ledger_lock(cache);
    seat->reported_at = cache_now(cache);
    seat->next_sample = seat->reported_at + WARM_UP;
    seat->screening = screening_of(object);
    describe(seat->screening);
    seat->needs_bandwidth = seat->screening->stream.stored;
    media_arrive(cache->streams, &seat->screening->stream, &seat->viewer, seat->reported_at);
    ledger_unlock(cache);
    return seat;
}

/* A sample is the viewer's mean since it warmed up, because players read in bursts. */
static void measure_rate(struct seat *seat, int64_t position, int64_t now)
{
    struct screening *screening = seat->screening;

    if (now - seat->reported_at > PAUSE) {
        seat->measured_since = 0;
        seat->next_sample = now + WARM_UP;
    }
    if (now < seat->next_sample)
        return;
    seat->next_sample = now + RATE_PERIOD;
    if (seat->measured_since == 0) {
        seat->measured_from = position;
        seat->measured_since = now;
        return;
    }

    double rate = (double)screening->stream.rate;
    double sample =
        (double)(position - seat->measured_from) * SECOND / (double)(now - seat->measured_since);
    rate += (screening->rate_is_measured ? RATE_WEIGHT : 1) * (sample - rate);
    screening->stream.rate = MAX((int64_t)rate, 1);
    screening->rate_is_measured = true;
}

static void report(struct seat *seat, int64_t position)
{
    struct cache *cache = seat->screening->object->cache;
    int64_t now = cache_now(cache);

    measure_rate(seat, position, now);
    seat->viewer.position = seat->reported = position;
    seat->reported_at = now;
    describe(seat->screening);
    media_move(cache->streams, &seat->screening->stream, now);
}

void seat_move(struct seat *seat, int64_t position)
{
    struct cache *cache = seat->screening->object->cache;

    if (position - seat->reported < REPORT_STEP)
        return;
    ledger_lock(cache);
    report(seat, position);
    ledger_unlock(cache);
}

void seat_leave(struct seat *seat, int64_t position)
{
    struct cache *cache = seat->screening->object->cache;

    ledger_lock(cache);
    seat->next_sample = INT64_MAX; /* it may have sat idle before it left */
    report(seat, position);
    media_leave(cache->streams, &seat->screening->stream, &seat->viewer);
    ledger_unlock(cache);
    free(seat);
}

bool seat_is_denied(const struct seat *seat)
{
    return seat->denied;
}
