#include "cache/writeback.h"

#include "cache/flow_control.h"
#include "cache/index.h"
#include "cache/save.h"

/* Room in the spool is taken in steps of this, so that few blocks need the cache's lock. */
#define RESERVATION_STEP MIB

static void set_keeping(struct fill *fill, enum keeping keeping)
{
    pthread_mutex_lock(&fill->object->lock);
    fill->keeping = keeping;
    pthread_mutex_unlock(&fill->object->lock);
    fill->uses_file |= keeping == KEEP_BLOCKS;
}

/* The policy may admit a media object when any of its readers arrives. */
static void keep_if_admitted(struct fill *fill)
{
    struct object *object = fill->object;

    if (object->media == NULL || !fill->may_store || fill->uses_file ||
        !object->cache->hooks->is_admitted(object))
        return;
    fill->outcome = admission_open_media(fill->handle, object);
    fill->may_store = fill->outcome == OUTCOME_STORED;
    if (fill->may_store)
        set_keeping(fill, KEEP_BLOCKS);
}

static enum outcome offer_media(struct fill *fill, uint64_t epoch)
{
    struct object *object = fill->object;

    fill->outcome = admission_list(object, epoch, ADMISSION_NO_BODY);
    if (fill->outcome != OUTCOME_STORED)
        return fill->outcome;
    fill->may_store = true;
    fill->media = object->cache->hooks->open_reader(object, fill->start);
    index_lock(object->cache);
    fill->outcome = admission_fits_whole(object) ? OUTCOME_NOT_ADMITTED : OUTCOME_TOO_LARGE;
    index_unlock(object->cache);
    keep_if_admitted(fill);
    return fill->outcome;
}

enum outcome fill_offer(struct fill *fill, uint64_t epoch, int64_t time_to_head, bool is_media)
{
    struct object *object = fill->object;
    bool length_known = object->length != HTTP_LENGTH_UNKNOWN;
    int64_t expected = length_known ? fill->end - fill->start : 0;
    bool may_be_small =
        !length_known || (expected == object->length && expected <= SPOOL_PACKED_BODY_LIMIT);

    ENSURE(!fill->is_first && fill->keeping == KEEP_NOTHING && !object->listed);
    fill->is_first = true;
    fill->status = object->response->freshness.status;
    object->fetch_time = time_to_head;
    /* A player that asks for one piece at a time is not followed. Its pieces are stored. */
    if (is_media && fill->end == object->length && object->cache->hooks->suits(object))
        return offer_media(fill, epoch);
    fill->outcome = admission_list(object, epoch, expected);
    if (fill->outcome == OUTCOME_STORED && !may_be_small)
        fill->outcome = admission_open_file(fill->handle, object, expected);
    if (fill->outcome == OUTCOME_STORED)
        set_keeping(fill, may_be_small ? KEEP_WHOLE : KEEP_BLOCKS);
    return fill->outcome;
}

void fill_join(struct fill *fill, struct http_span span, bool may_store)
{
    struct object *object = fill->object;

    ENSURE(!fill->is_first && fill->tail == NULL && fill->block_count == 0);
    pthread_mutex_lock(&object->lock);
    fill->unconfirmed = fill->hung = false;
    fill->start = fill->position = span.start;
    fill->end = span.end;
    flow_wake_readers(object, HTTP_TO_THE_END);
    pthread_mutex_unlock(&object->lock);
    fill->may_store = may_store;
    if (may_store && object_sound_file(object) != NULL &&
        admission_could_grow(object, span.end - span.start))
        set_keeping(fill, KEEP_BLOCKS);
}

static void stop_keeping(struct fill *fill, enum outcome outcome)
{
    set_keeping(fill, KEEP_NOTHING);
    fill->outcome = outcome;
    if (!fill->object->joinable)
        cache_drop(fill->object);
}

void fill_give_up_disk(struct fill *fill)
{
    fill->may_store = false;
    if (fill->keeping == KEEP_BLOCKS)
        stop_keeping(fill, OUTCOME_SPOOL);
    pthread_mutex_lock(&fill->object->lock);
    LIST_EACH (link, &fill->blocks) {
        struct block *block = CONTAINER_OF(link, struct block, link);
        if (block->state == BLOCK_BEING_WRITTEN)
            block->state = BLOCK_IN_MEMORY;
    }
    pthread_mutex_unlock(&fill->object->lock);
}

static bool is_whole_block(const struct object *object, int64_t offset, int64_t length)
{
    return offset % SPOOL_BLOCK_SIZE == 0 &&
           (length == SPOOL_BLOCK_SIZE || offset + length == object->length);
}

bool writeback_reserve(struct fill *fill, int64_t offset, int64_t length)
{
    struct object *object = fill->object;

    if (fill->keeping != KEEP_BLOCKS || !is_whole_block(object, offset, length) || length == 0 ||
        spool_file_has(object->file, offset / SPOOL_BLOCK_SIZE))
        return false;
    if (!object->listed) {
        stop_keeping(fill,
                     volume_takes_writes(object->volume) ? OUTCOME_INVALIDATED : OUTCOME_SPOOL);
        return false;
    }

    int64_t ahead = fill->end == HTTP_TO_THE_END ? 0 : MIN(fill->end - offset, RESERVATION_STEP);
    if (!admission_reserve(object, &fill->reservation, length, ahead))
        stop_keeping(fill, OUTCOME_TOO_LARGE);
    return fill->keeping == KEEP_BLOCKS;
}

void writeback_to_side_file(const struct fill *fill, struct block *block)
{
    struct object *object = fill->object;

    if (object->media == NULL || !fill->may_store || fill->keeping != KEEP_NOTHING ||
        !is_whole_block(object, block->offset, (int64_t)block->length) ||
        !object->cache->hooks->wants_block(object, block->offset / SPOOL_BLOCK_SIZE))
        return;
    block->state = BLOCK_BEING_WRITTEN;
    save_block(object, object->cache->hooks->side_file(object), block);
}

/* A body of unknown length has outgrown packing. What was gathered goes to a file. */
static void spill(struct fill *fill)
{
    struct object *object = fill->object;

    fill->outcome = admission_open_file(fill->handle, object, fill->position);
    if (fill->outcome == OUTCOME_STORED &&
        !admission_reserve(object, &fill->reservation, fill->position, 0))
        fill->outcome = OUTCOME_TOO_LARGE;
    if (fill->outcome != OUTCOME_STORED) {
        fill->uses_file = object->file != NULL;
        stop_keeping(fill, fill->outcome);
        return;
    }

    pthread_mutex_lock(&object->lock);
    LIST_EACH (link, &fill->blocks) {
        struct block *block = CONTAINER_OF(link, struct block, link);
        block->state = BLOCK_BEING_WRITTEN;
        save_block(object, object->file, block);
    }
    pthread_mutex_unlock(&object->lock);
    set_keeping(fill, KEEP_BLOCKS);
}

void writeback_reconsider(struct fill *fill)
{
    if (fill->keeping == KEEP_WHOLE && fill->position >= SPOOL_PACKED_BODY_LIMIT)
        spill(fill);
    keep_if_admitted(fill);
}

/* Nothing else touches the blocks of a fill that keeps them whole, so this needs no lock. */
static struct block *gather(const struct fill *fill)
{
    struct link *first = list_first(&fill->blocks);

    if (fill->block_count == 1 && fill->tail == NULL)
        return block_hold(CONTAINER_OF(first, struct block, link));

    struct block *whole = block_create(0, (size_t)fill->position);
    LIST_EACH (link, &fill->blocks) {
        const struct block *block = CONTAINER_OF(link, struct block, link);
        memcpy(whole->data + block->offset, block->data, block->length);
    }
    whole->length = whole->capacity;
    return whole;
}

static void finish_whole(struct fill *fill, bool complete)
{
    if (complete) {
        fill->object->whole = gather(fill);
        fill->outcome = admission_pack(fill->handle, fill->object);
    } else {
        fill->outcome = OUTCOME_INCOMPLETE;
        cache_drop(fill->object);
    }
}

static void finish_file(struct fill *fill, bool complete, int64_t fetch_time)
{
    struct object *object = fill->object;
    bool is_useless =
        (!complete && !object->joinable) ||
        (fill->is_first && fill->reservation.used == 0 && object_stored_bytes(object) == 0);

    if (is_useless) {
        cache_drop(object);
        if (fill->outcome == OUTCOME_STORED)
            fill->outcome = complete ? OUTCOME_PARTIAL : OUTCOME_INCOMPLETE;
    }
    if (!admission_settle(fill->handle, object, &fill->reservation, fetch_time) &&
        fill->outcome == OUTCOME_STORED)
        fill->outcome = OUTCOME_NOT_ADMITTED;
}

void writeback_finish(struct fill *fill, bool complete, int64_t fetch_time)
{
    struct object *object = fill->object;

    if (fill->is_first)
        object->fetch_time = fetch_time;
    else if (fill->reservation.used > 0)
        object->fetch_time += fetch_time;

    if (fill->keeping == KEEP_WHOLE)
        finish_whole(fill, complete);
    else if (fill->uses_file)
        finish_file(fill, complete, fetch_time);
    if (fill->is_first)
        notes_add_outcome(&object->cache->notes, object->id, fill->outcome, fill->status);
}
