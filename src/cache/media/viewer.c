#include "cache/media/viewer.h"

#include "base/counters.h"
#include "cache/admission.h"
#include "cache/index.h"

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

/* A reader that the policy follows as a viewer. It belongs to that reader's worker. */
struct media_reader {
    struct media_object *media;
    struct viewer viewer; /* under the cache's lock */
    bool needs_bandwidth; /* likewise */
    _Atomic bool denied;

    int64_t reported, reported_at;
    int64_t next_sample;                   /* of its rate */
    int64_t measured_from, measured_since; /* a position and a time; 0: it is warming up */
};

static struct media_object *media_object_of(struct object *object)
{
    if (object->media != NULL)
        return object->media;

    struct media_object *media = allocate(sizeof *media);
    media->object = object;
    media->state =
        (struct media_state){.key = object->id,
                             .size = object->length,
                             .rate = object->cache->media->default_rate,
                             .margin = INTERVAL_MARGIN,
                             .media_type = media_type_code(object->response->content_type)};
    list_init(&media->state.viewers);
    object->media = media;
    return media;
}

/* Brings up to date what the policy knows of the object. */
static void describe(struct media_object *media)
{
    const struct object *object = media->object;
    const struct cache *cache = object->cache;
    struct media_state *state = &media->state;
    bool fits = admission_fits_whole(object);
    double transfer_time = (double)object->length / cache->fetch_rate;

    state->stored = fits && (object->file != NULL || media->is_admitted);
    state->may_store = fits && object->listed;
    state->may_follow = object_takes_ranges(object);
    state->cost = state->stored && object->entry != NULL && object->entry->held
                      ? object->entry->policy.cost
                      : (float)((double)object->fetch_time / SECOND + transfer_time);
}

/* The blocks that the viewers' intervals cover. Returns how many spans. */
static size_t list_spans(const struct media_state *state, struct http_span **spans)
{
    struct link *last = list_last(&state->viewers);
    size_t count = 0;

    for (const struct viewer *viewer = last != NULL ? viewer_of_link(last) : NULL; viewer != NULL;
         viewer = viewer_ahead(state, viewer)) {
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

static void count_usage(const struct cache *cache)
{
    int64_t window_space = 0, bandwidth = 0;

    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++) {
        window_space += media_usage(volume->media).window_space;
        bandwidth += media_usage(volume->media).bandwidth;
    }
    counter_set(COUNTER_WINDOW_BYTES, window_space);
    counter_set(COUNTER_STREAM_BANDWIDTH, bandwidth);
}

void viewers_follow_grants(void *owner, struct media_state *state)
{
    struct volume *volume = owner;
    struct media_object *media = CONTAINER_OF(state, struct media_object, state);
    bool is_managed = media_manages(volume->media, state->media_type);
    struct http_span *spans = NULL;
    size_t count = list_spans(state, &spans);

    LIST_EACH (link, &state->viewers) {
        struct media_reader *reader =
            CONTAINER_OF(viewer_of_link(link), struct media_reader, viewer);
        bool has_use = reader->viewer.use != USE_NONE;

        reader->needs_bandwidth |= has_use;
        reader->denied =
            is_managed && reader->needs_bandwidth && !has_use && reader->viewer.interval.space == 0;
        if (reader->viewer.use == USE_WRITE)
            media->is_admitted = true;
    }
    pthread_mutex_lock(&media->object->lock);
    window_move(&media->window, volume->spool, spans, count);
    pthread_mutex_unlock(&media->object->lock);
    count_usage(volume->cache);
}

struct media_reader *viewer_arrive(struct object *object, int64_t position)
{
    struct cache *cache = object->cache;
    struct media_reader *reader = allocate(sizeof *reader);

    reader->viewer.position = reader->reported = position;
    index_lock(cache);
    reader->reported_at = cache_now(cache);
    reader->next_sample = reader->reported_at + WARM_UP;
    reader->media = media_object_of(object);
    describe(reader->media);
    reader->needs_bandwidth = reader->media->state.stored;
    media_arrive(object->volume->media, &reader->media->state, &reader->viewer,
                 reader->reported_at);
    index_unlock(cache);
    return reader;
}

/* A sample is the viewer's mean since it warmed up, because players read in bursts. */
static void measure_rate(struct media_reader *reader, int64_t position, int64_t now)
{
    struct media_object *media = reader->media;

    if (now - reader->reported_at > PAUSE) {
        reader->measured_since = 0;
        reader->next_sample = now + WARM_UP;
    }
    if (now < reader->next_sample)
        return;
    reader->next_sample = now + RATE_PERIOD;
    if (reader->measured_since == 0) {
        reader->measured_from = position;
        reader->measured_since = now;
        return;
    }

    double rate = (double)media->state.rate;
    double sample = (double)(position - reader->measured_from) * SECOND /
                    (double)(now - reader->measured_since);
    rate += (media->rate_is_measured ? RATE_WEIGHT : 1) * (sample - rate);
    media->state.rate = MAX((int64_t)rate, 1);
    media->rate_is_measured = true;
}

static void report(struct media_reader *reader, int64_t position)
{
    struct cache *cache = reader->media->object->cache;
    int64_t now = cache_now(cache);

    measure_rate(reader, position, now);
    reader->viewer.position = reader->reported = position;
    reader->reported_at = now;
    describe(reader->media);
    media_move(reader->media->object->volume->media, &reader->media->state, now);
}

void viewer_move(struct media_reader *reader, int64_t position)
{
    struct cache *cache = reader->media->object->cache;

    if (position - reader->reported < REPORT_STEP)
        return;
    index_lock(cache);
    report(reader, position);
    index_unlock(cache);
}

void viewer_leave(struct media_reader *reader, int64_t position)
{
    struct cache *cache = reader->media->object->cache;

    index_lock(cache);
    reader->next_sample = INT64_MAX; /* it may have sat idle before it left */
    report(reader, position);
    media_leave(reader->media->object->volume->media, &reader->media->state, &reader->viewer);
    index_unlock(cache);
    free(reader);
}

bool viewer_is_denied(const struct media_reader *reader)
{
    return reader->denied;
}
