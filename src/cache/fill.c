#include "cache/fill.h"

#include "cache/state.h"
#include "cache/supply.h"

/* With no readers left, a fill that stores still takes this much to finish. */
#define LITTLE_REMAINS MIB
/* How much of a body of unknown length is fetched for nobody. */
#define UNATTENDED_LIMIT (16 * MIB)
/* Room in the spool is taken in steps of this, so that few blocks need the cache's lock. */
#define RESERVATION_STEP MIB

struct block_write {
    struct object *object;
    struct spool_file *file;
    struct block *block;
    int tries;
};

static struct fill *add_fill(struct cache_handle *handle, struct object *object,
                             struct http_span span, struct task *wake)
{
    struct fill *fill = allocate_raw(sizeof *fill);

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

bool object_has_gap(struct object *object, struct http_span wanted)
{
    struct http_span gap;

    if (object->whole != NULL)
        return false;
    pthread_mutex_lock(&object->lock);
    bool found = supply_find_gap(object, wanted, &gap);
    pthread_mutex_unlock(&object->lock);
    return found;
}

bool object_is_arriving(struct object *object, struct http_span wanted)
{
    bool is_arriving = false;

    pthread_mutex_lock(&object->lock);
    LIST_EACH (link, &object->fills) {
        const struct fill *fill = CONTAINER_OF(link, struct fill, link);
        is_arriving |= fill->wake != NULL && !fill->hung &&
                       MAX(fill->position, wanted.start) < MIN(fill->end, wanted.end);
    }
    pthread_mutex_unlock(&object->lock);
    return is_arriving;
}

bool object_skip_hung_fills(struct object *object, int64_t patience)
{
    bool found = false;

    if (object->whole != NULL)
        return false;
    pthread_mutex_lock(&object->lock);
    LIST_EACH (link, &object->fills) {
        struct fill *fill = CONTAINER_OF(link, struct fill, link);
        if (fill->wake != NULL && !fill->paused && clock_steady() - fill->awaited_since > patience)
            found = fill->hung = true;
    }
    pthread_mutex_unlock(&object->lock);
    return found;
}

struct fill *fill_open_gap(struct cache_handle *handle, struct object *object,
                           struct http_span wanted, struct task *wake)
{
    struct fill *fill = NULL;
    struct http_span gap;

    pthread_mutex_lock(&object->lock);
    if (supply_find_gap(object, wanted, &gap)) {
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

static void set_keeping(struct fill *fill, enum keeping keeping)
{
    pthread_mutex_lock(&fill->object->lock);
    fill->keeping = keeping;
    pthread_mutex_unlock(&fill->object->lock);
    fill->uses_file |= keeping == KEEP_BLOCKS;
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

/* The policy may choose to store a stream whole when any of its viewers arrives. */
static void keep_stream_if_chosen(struct fill *fill)
{
    const struct screening *screening = fill->object->screening;

    if (screening == NULL || !screening->stores_whole || !fill->may_store || fill->uses_file)
        return;
    fill->outcome = store_open_stream(fill->handle, fill->object);
    fill->may_store = fill->outcome == OUTCOME_STORED;
    if (fill->may_store)
        set_keeping(fill, KEEP_BLOCKS);
}

static enum outcome offer_stream(struct fill *fill, uint64_t epoch)
{
    fill->outcome = store_list(fill->object, epoch, STORE_NO_BODY);
    if (fill->outcome != OUTCOME_STORED)
        return fill->outcome;
    fill->may_store = true;
    fill->seat = seat_take(fill->object, fill->start);
    fill->outcome = screening_fits(fill->object) ? OUTCOME_NOT_ADMITTED : OUTCOME_TOO_LARGE;
    keep_stream_if_chosen(fill);
    return fill->outcome;
}

void fill_open_reader(struct fill *fill, struct reader *reader, struct task *wake)
{
    ENSURE(fill->position == fill->start);
    reader_open(reader, fill->object, (struct http_span){fill->start, HTTP_TO_THE_END}, wake);
    reader->seat = fill->seat;
    fill->seat = NULL;
}

enum outcome fill_offer(struct fill *fill, uint64_t epoch, int64_t time_to_head, bool is_stream)
{
    struct object *object = fill->object;
    bool length_known = object->length != HTTP_LENGTH_UNKNOWN;
    int64_t expected = length_known ? fill->end - fill->start : 0;
    bool may_be_small =
        !length_known || (expected == object->length && expected <= SPOOL_PACKED_BODY_LIMIT);

    fill->is_first = true;
    fill->status = object->response->freshness.status;
    object->fetch_time = time_to_head;
    /* A player that asks for one piece at a time is no viewer to follow. Its pieces are stored. */
    if (is_stream && fill->end == object->length && screening_suits(object))
        return offer_stream(fill, epoch);
    fill->outcome = store_list(object, epoch, expected);
    if (fill->outcome == OUTCOME_STORED && !may_be_small)
        fill->outcome = store_open_file(fill->handle, object, expected);
    if (fill->outcome == OUTCOME_STORED)
        set_keeping(fill, may_be_small ? KEEP_WHOLE : KEEP_BLOCKS);
    return fill->outcome;
}

void fill_join(struct fill *fill, struct http_span span, bool may_store)
{
    struct object *object = fill->object;

    pthread_mutex_lock(&object->lock);
    fill->unconfirmed = fill->hung = false;
    fill->start = fill->position = span.start;
    fill->end = span.end;
    supply_wake_readers(object, HTTP_TO_THE_END);
    pthread_mutex_unlock(&object->lock);
    fill->may_store = may_store;
    if (may_store && object_sound_file(object) != NULL &&
        store_could_grow(object, span.end - span.start))
        set_keeping(fill, KEEP_BLOCKS);
}

static spool_done block_written;

static void submit_write(struct block_write *write)
{
    spool_file_write(write->file, write->block->offset / SPOOL_BLOCK_SIZE,
                     block_bytes(write->block), block_written, write);
}

static void block_written(void *owner, enum spool_status status)
{
    struct block_write *write = owner;
    struct object *object = write->object;

    /* A block that a window fails to keep is only a gap. */
    if (status != SPOOL_DONE && write->file == object->file &&
        store_recover(object, status, write->tries++)) {
        submit_write(write);
        return;
    }
    pthread_mutex_lock(&object->lock);
    write->block->state = status == SPOOL_DONE ? BLOCK_ON_DISK : BLOCK_IN_MEMORY;
    supply_tidy(object);
    pthread_mutex_unlock(&object->lock);
    object->cache->unwritten -= SPOOL_BLOCK_SIZE;
    block_release(write->block);
    object_release(object);
    free(write);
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

/* Takes room for a finished block. Returns whether it is to be written. */
static bool make_room_for(struct fill *fill, int64_t offset, int64_t length)
{
    struct object *object = fill->object;

    if (fill->keeping != KEEP_BLOCKS || !is_whole_block(object, offset, length) || length == 0 ||
        spool_file_has(object->file, offset / SPOOL_BLOCK_SIZE))
        return false;
    if (!object->listed) {
        stop_keeping(fill,
                     spool_is_writable(object->cache->spool) ? OUTCOME_INVALIDATED : OUTCOME_SPOOL);
        return false;
    }

    int64_t ahead = fill->end == HTTP_TO_THE_END ? 0 : MIN(fill->end - offset, RESERVATION_STEP);
    if (!store_reserve(object, &fill->reservation, length, ahead))
        stop_keeping(fill, OUTCOME_TOO_LARGE);
    return fill->keeping == KEEP_BLOCKS;
}

/* The block is marked BLOCK_BEING_WRITTEN, which keeps it in its fill until the write ends. */
static void write_block(struct object *object, struct spool_file *file, struct block *block)
{
    struct block_write *write = allocate(sizeof *write);

    *write = (struct block_write){
        .object = object_hold(object), .file = file, .block = block_hold(block)};
    object->cache->unwritten += SPOOL_BLOCK_SIZE;
    submit_write(write);
}

/* A body of unknown length has outgrown packing. What was gathered goes to a file. */
static void spill(struct fill *fill)
{
    struct object *object = fill->object;

    fill->outcome = store_open_file(fill->handle, object, fill->position);
    if (fill->outcome == OUTCOME_STORED &&
        !store_reserve(object, &fill->reservation, fill->position, 0))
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
        write_block(object, object->file, block);
    }
    pthread_mutex_unlock(&object->lock);
    set_keeping(fill, KEEP_BLOCKS);
}

static enum fill_state judge_demand(const struct fill *fill)
{
    bool keeps = fill->keeping != KEEP_NOTHING;
    bool may_be_endless = fill->end == HTTP_TO_THE_END && fill->position > UNATTENDED_LIMIT;

    if ((keeps && fill->unattended && !may_be_endless) || supply_has_readers(fill))
        return FILL_READY;
    if (fill->keeping == KEEP_WHOLE || (keeps && fill->end - fill->position <= LITTLE_REMAINS))
        return FILL_FINISHING;
    return FILL_UNWANTED;
}

/* Under the object's lock. Returns `demand` if it has begun one. */
static enum fill_state begin_block(struct fill *fill, enum fill_state demand)
{
    if (supply_is_overtaken(fill)) {
        fill->end = fill->position;
        return FILL_UNWANTED;
    }
    supply_trim(fill);
    if (supply_must_wait(fill))
        return supply_waits_for_disk(fill) ? FILL_WAITS_FOR_DISK : FILL_PAUSED;

    int64_t size = fill->end - fill->position;
    if (fill->keeping != KEEP_WHOLE || fill->end == HTTP_TO_THE_END)
        size = MIN(size, SPOOL_BLOCK_SIZE - fill->position % SPOOL_BLOCK_SIZE);
    fill->tail = block_create(fill->position, (size_t)size);
    supply_add_block(fill, fill->tail);
    return demand;
}

enum fill_state fill_room(struct fill *fill, struct room *room)
{
    if (fill->position == fill->end)
        return FILL_UNWANTED;
    if (fill->keeping == KEEP_WHOLE && fill->position >= SPOOL_PACKED_BODY_LIMIT)
        spill(fill);
    keep_stream_if_chosen(fill);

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

/* Under the object's lock. The fill keeps its reader's pace, unlike one that stores the object. */
static void write_for_followers(const struct fill *fill, struct block *block)
{
    struct screening *screening = fill->object->screening;

    if (screening == NULL || !fill->may_store || fill->keeping != KEEP_NOTHING ||
        !is_whole_block(fill->object, block->offset, (int64_t)block->length) ||
        !window_wants(&screening->window, block->offset / SPOOL_BLOCK_SIZE))
        return;
    block->state = BLOCK_BEING_WRITTEN;
    write_block(fill->object, screening->window.file, block);
}

/* Shows readers `count` more bytes. If the block is `finished`, it goes to the disk. */
static void publish(struct fill *fill, size_t count, bool finished)
{
    struct object *object = fill->object;
    struct block *block = fill->tail;
    bool write = finished && make_room_for(fill, block->offset, (int64_t)(block->length + count));

    pthread_mutex_lock(&object->lock);
    block->length += count;
    fill->position += (int64_t)count;
    fill->hung = false;
    fill->awaited_since = clock_steady();
    if (write)
        block->state = BLOCK_BEING_WRITTEN;
    else if (finished)
        write_for_followers(fill, block);
    supply_wake_readers(object, fill->position);
    pthread_mutex_unlock(&object->lock);

    if (finished)
        fill->tail = NULL;
    if (write)
        write_block(object, object->file, block);
}

void fill_commit(struct fill *fill, size_t count)
{
    publish(fill, count, fill->tail->length + count == fill->tail->capacity);
}

bool fill_is_short(const struct fill *fill)
{
    return fill->end != HTTP_TO_THE_END && fill->position < fill->end;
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
        fill->outcome = store_pack(fill->handle, fill->object);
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
    if (!store_settle(fill->handle, object, &fill->reservation, fetch_time) &&
        fill->outcome == OUTCOME_STORED)
        fill->outcome = OUTCOME_NOT_ADMITTED;
}

static void retire(struct fill *fill, enum fill_ending ending)
{
    struct object *object = fill->object;
    /* A stream's fill may time out while its leader pauses. Each viewer then tries for itself. */
    bool fails_readers = ending == FILL_FAILED && object->screening == NULL;

    pthread_mutex_lock(&object->lock);
    LIST_EACH (link, &object->readers) {
        struct reader *reader = CONTAINER_OF(link, struct reader, link);
        if (fails_readers && supply_is_reading(fill, reader))
            reader->fill_failed = true;
    }
    fill->wake = NULL;
    fill->paused = false;
    fill->keeping = KEEP_NOTHING;
    supply_wake_readers(object, HTTP_TO_THE_END);
    supply_tidy(object);
    pthread_mutex_unlock(&object->lock);
    object_release(object);
}

void fill_close(struct fill *fill, enum fill_ending ending, int64_t fetch_time)
{
    struct object *object = fill->object;
    bool complete = ending == FILL_COMPLETE;

    if (fill->seat != NULL)
        seat_leave(fill->seat, fill->start);
    if (complete && object->length == HTTP_LENGTH_UNKNOWN) {
        object->length = fill->position;
        if (fill->tail != NULL && fill->keeping == KEEP_BLOCKS)
            publish(fill, 0, true);
    }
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
    retire(fill, ending);
}
