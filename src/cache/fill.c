#include "cache/fill.h"

#include "cache/coverage.h"
#include "cache/flow_control.h"
#include "cache/save.h"
#include "cache/writeback.h"

/* With no readers left, a fill that stores still takes this much to finish. */
#define LITTLE_REMAINS MIB
/* How much of a body of unknown length is fetched for nobody. */
#define UNATTENDED_LIMIT (16 * MIB)

static struct fill *add_fill(struct cache_handle *handle, struct object *object,
                             struct http_span span, struct task *wake)
{
    struct fill *fill = allocate_raw(sizeof *fill);

    ENSURE(wake != NULL);
    *fill = (struct fill){.object = object_hold(object),
                          .handle = handle,
                          .start = span.start,
                          .position = span.start,
                          .end = span.end,
                          .awaited_since = clock_steady(),
                          .wake = wake};
    list_init(&fill->blocks);
    list_append(&object->fills, &fill->link);
    return fill;
}

struct fill *fill_open(struct cache_handle *handle, struct object *object, struct http_span span,
                       struct task *wake)
{
    pthread_mutex_lock(&object->lock);
    struct fill *fill = add_fill(handle, object, span, wake);
    pthread_mutex_unlock(&object->lock);
    return fill;
}

struct fill *fill_open_gap(struct cache_handle *handle, struct object *object,
                           struct http_span wanted, struct task *wake)
{
    struct fill *fill = NULL;
    struct http_span gap;

    pthread_mutex_lock(&object->lock);
    if (coverage_find_gap(object, wanted, &gap)) {
        fill = add_fill(handle, object, gap, wake);
        fill->unconfirmed = true;
    }
    pthread_mutex_unlock(&object->lock);
    return fill;
}

struct http_span fill_span(const struct fill *fill)
{
    return (struct http_span){fill->start, fill->end};
}

void fill_leave_unattended(struct fill *fill)
{
    fill->unattended = true;
}

void fill_note_ignored_range(struct fill *fill)
{
    fill->object->ignores_ranges = true;
    fill_leave_unattended(fill);
}

void object_pace_fills(struct object *object)
{
    object->paces_fills = true;
}

void fill_open_reader(struct fill *fill, struct reader *reader, struct task *wake)
{
    ENSURE(fill->position == fill->start);
    reader_open(reader, fill->object, (struct http_span){fill->start, HTTP_TO_THE_END}, wake);
    reader->media = fill->media;
    fill->media = NULL;
}

static enum fill_state judge_demand(const struct fill *fill)
{
    bool keeps = fill->keeping != KEEP_NOTHING, is_paced = fill->object->paces_fills;
    /* A small range is stored only if the block around it is finished. */
    int64_t little = is_paced ? SPOOL_BLOCK_SIZE : LITTLE_REMAINS;
    bool may_be_endless = fill->end == HTTP_TO_THE_END && fill->position > UNATTENDED_LIMIT;

    if ((keeps && !is_paced && fill->unattended && !may_be_endless) || flow_has_readers(fill))
        return FILL_READY;
    if (fill->keeping == KEEP_WHOLE || (keeps && fill->end - fill->position <= little))
        return FILL_FINISHING;
    return FILL_UNWANTED;
}

/* Under the object's lock. Returns `demand` if it has begun one. */
static enum fill_state begin_block(struct fill *fill, enum fill_state demand)
{
    if (flow_is_overtaken(fill)) {
        fill->end = fill->position;
        return FILL_UNWANTED;
    }
    flow_trim(fill);
    if (flow_must_wait(fill))
        return flow_waits_for_disk(fill) ? FILL_WAITS_FOR_DISK : FILL_PAUSED;

    int64_t size = fill->end - fill->position;
    if (fill->keeping != KEEP_WHOLE || fill->end == HTTP_TO_THE_END)
        size = MIN(size, SPOOL_BLOCK_SIZE - fill->position % SPOOL_BLOCK_SIZE);
    fill->tail = block_create(fill->position, (size_t)size);
    flow_add_block(fill, fill->tail);
    return demand;
}

enum fill_state fill_room(struct fill *fill, struct room *room)
{
    if (fill->position == fill->end)
        return FILL_UNWANTED;
    writeback_reconsider(fill);

    pthread_mutex_lock(&fill->object->lock);
    enum fill_state state = judge_demand(fill);
    if (state != FILL_UNWANTED && fill->tail == NULL)
        state = begin_block(fill, state);
    if (fill->paused)
        fill->awaited_since = clock_steady();
    fill->paused = state == FILL_PAUSED || state == FILL_WAITS_FOR_DISK;
    pthread_mutex_unlock(&fill->object->lock);

    if (fill->tail != NULL)
        *room = (struct room){
            fill->tail->data + fill->tail->length, fill->tail->capacity - fill->tail->length,
            .is_last = fill->tail->offset + (int64_t)fill->tail->capacity == fill->end};
    return state;
}

/* Shows readers `count` more bytes. If the block is `finished`, it goes to the disk. */
static void publish(struct fill *fill, size_t count, bool finished)
{
    struct object *object = fill->object;
    struct block *block = fill->tail;
    bool write =
        finished && writeback_reserve(fill, block->offset, (int64_t)(block->length + count));

    pthread_mutex_lock(&object->lock);
    block->length += count;
    fill->position += (int64_t)count;
    fill->hung = false;
    fill->awaited_since = clock_steady();
    if (write)
        block->state = BLOCK_BEING_WRITTEN;
    else if (finished)
        writeback_to_side_file(fill, block);
    flow_wake_readers(object, fill->position);
    pthread_mutex_unlock(&object->lock);

    if (finished)
        fill->tail = NULL;
    if (write)
        save_block(object, object->file, block);
}

void fill_commit(struct fill *fill, size_t count)
{
    ENSURE(fill->tail != NULL && count <= fill->tail->capacity - fill->tail->length);
    publish(fill, count, fill->tail->length + count == fill->tail->capacity);
}

bool fill_is_short(const struct fill *fill)
{
    return fill->end != HTTP_TO_THE_END && fill->position < fill->end;
}

static void retire(struct fill *fill, enum fill_ending ending)
{
    struct object *object = fill->object;

    pthread_mutex_lock(&object->lock);
    /* An origin may give up on a fill that is made to pause. Each reader then tries for itself. */
    if (ending == FILL_FAILED && object->media == NULL && !object->paces_fills)
        flow_fail_readers(fill);
    fill->wake = NULL;
    fill->paused = false;
    fill->keeping = KEEP_NOTHING;
    flow_wake_readers(object, HTTP_TO_THE_END);
    flow_tidy(object);
    pthread_mutex_unlock(&object->lock);
    object_release(object);
}

void fill_withdraw(struct fill *fill, enum outcome outcome)
{
    if (!fill->object->shareable)
        return;
    pthread_mutex_lock(&fill->object->lock);
    fill->keeping = KEEP_NOTHING;
    pthread_mutex_unlock(&fill->object->lock);
    fill->may_store = false;
    fill->outcome = outcome;
    cache_drop(fill->object);
}

void fill_close(struct fill *fill, enum fill_ending ending, int64_t fetch_time)
{
    struct object *object = fill->object;
    bool complete = ending == FILL_COMPLETE;

    ENSURE(fill_is_open(fill));
    if (fill->media != NULL)
        object->cache->hooks->close_reader(fill->media, fill->start);
    if (complete && object->length == HTTP_LENGTH_UNKNOWN) {
        object->length = fill->position;
        if (fill->tail != NULL && fill->keeping == KEEP_BLOCKS)
            publish(fill, 0, true);
    }
    writeback_finish(fill, complete, fetch_time);
    retire(fill, ending);
}
