#include "cache/supply.h"

#include "cache/state.h"

/* The blocks that one fill may hold for the disk and for readers who lag. */
#define WINDOW_BLOCKS 16
/* How far a fill that stores nothing may run ahead of its fastest reader. */
#define LEAD (4 * SPOOL_BLOCK_SIZE)
/* When all fills together hold more than this, each makes do with the least that works. */
#define BUFFER_BUDGET (64 * MIB)
#define TIGHT_WINDOW_BLOCKS 2
#define TIGHT_LEAD 1
/* A byte this close ahead of a fill is waited for. */
#define REACH MIB

static struct fill *fill_at(struct link *link)
{
    return CONTAINER_OF(link, struct fill, link);
}

static struct reader *reader_at(struct link *link)
{
    return CONTAINER_OF(link, struct reader, link);
}

static struct block *oldest_block(const struct fill *fill)
{
    struct link *first = list_first(&fill->blocks);

    return first != NULL ? CONTAINER_OF(first, struct block, link) : NULL;
}

/* The fill holds every byte from here up to its position. */
static int64_t first_held(const struct fill *fill)
{
    return fill->block_count > 0 ? oldest_block(fill)->offset : fill->position;
}

static bool is_open(const struct fill *fill)
{
    return fill->wake != NULL;
}

static bool is_counted_on(const struct fill *fill)
{
    return is_open(fill) && !fill->hung;
}

static bool memory_is_tight(const struct fill *fill)
{
    return fill->object->cache->buffered > BUFFER_BUDGET;
}

static int window(const struct fill *fill)
{
    return memory_is_tight(fill) ? TIGHT_WINDOW_BLOCKS : WINDOW_BLOCKS;
}

static bool will_reach(const struct fill *fill, int64_t position)
{
    return is_counted_on(fill) && fill->position <= position && position < fill->end &&
           (position - fill->position <= REACH || !object_takes_ranges(fill->object));
}

struct block *supply_find_block(struct object *object, int64_t position)
{
    LIST_EACH (fill_link, &object->fills) {
        LIST_EACH (link, &fill_at(fill_link)->blocks) {
            struct block *block = CONTAINER_OF(link, struct block, link);
            if (block->offset <= position && position < block_end(block))
                return block;
        }
    }
    return NULL;
}

static struct spool_file *sound_window_file(const struct object *object)
{
    const struct screening *screening = object->screening;

    return screening != NULL && !screening->window.broken ? screening->window.file : NULL;
}

struct spool_file *supply_find_file(struct object *object, int64_t position)
{
    struct spool_file *files[] = {object_sound_file(object), sound_window_file(object)};

    for (size_t index = 0; index < COUNT_OF(files); index++)
        if (files[index] != NULL && spool_file_has(files[index], position / SPOOL_BLOCK_SIZE))
            return files[index];
    return NULL;
}

bool supply_is_coming(struct object *object, int64_t position)
{
    LIST_EACH (link, &object->fills)
        if (will_reach(fill_at(link), position))
            return true;
    return false;
}

bool supply_is_unconfirmed(const struct reader *reader)
{
    LIST_EACH (link, &reader->object->fills) {
        const struct fill *fill = fill_at(link);
        if (is_counted_on(fill) && fill->unconfirmed && fill->start < reader->end &&
            reader->mark < fill->end)
            return true;
    }
    return false;
}

static int64_t blocks_up_to(int64_t position)
{
    return position / SPOOL_BLOCK_SIZE + (position % SPOOL_BLOCK_SIZE > 0);
}

/* The end of what is there, or coming, from `position` on without a break from one source. */
static int64_t end_of_run(struct object *object, int64_t position, int64_t limit)
{
    LIST_EACH (link, &object->fills) {
        const struct fill *fill = fill_at(link);
        if (will_reach(fill, position) ||
            (first_held(fill) <= position && position < fill->position))
            return is_counted_on(fill) ? fill->end : fill->position;
    }

    struct spool_file *file = supply_find_file(object, position);
    if (file == NULL)
        return position;

    int64_t last = blocks_up_to(MIN(limit, INT64_MAX - SPOOL_BLOCK_SIZE));
    return spool_file_find(file, position / SPOOL_BLOCK_SIZE, last, false) * SPOOL_BLOCK_SIZE;
}

/* Where the next thing that is there, or coming, begins after a missing `position`. */
static int64_t end_of_gap(struct object *object, int64_t position, int64_t limit)
{
    struct spool_file *files[] = {object_sound_file(object), sound_window_file(object)};
    int64_t end = blocks_up_to(limit);

    for (size_t index = 0; index < COUNT_OF(files); index++)
        if (files[index] != NULL)
            end = spool_file_find(files[index], position / SPOOL_BLOCK_SIZE + 1, end, true);
    LIST_EACH (link, &object->fills)
        if (first_held(fill_at(link)) > position)
            end = MIN(end, blocks_up_to(first_held(fill_at(link))));
    return MIN(end * SPOOL_BLOCK_SIZE, object->length);
}

bool supply_find_gap(struct object *object, struct http_span wanted, struct http_span *gap)
{
    if (object->whole != NULL)
        return false;
    if (object->length != HTTP_LENGTH_UNKNOWN)
        wanted.end = MIN(wanted.end, object->length);

    while (wanted.start < wanted.end) {
        int64_t end = end_of_run(object, wanted.start, wanted.end);
        if (end <= wanted.start) {
            gap->start = wanted.start - wanted.start % SPOOL_BLOCK_SIZE;
            gap->end = object->joinable ? end_of_gap(object, wanted.start, wanted.end) : wanted.end;
            return true;
        }
        wanted.start = end;
    }
    return false;
}

void supply_add_block(struct fill *fill, struct block *block)
{
    list_append(&fill->blocks, &block->link);
    fill->block_count++;
    fill->object->cache->buffered += (int64_t)block->capacity;
}

static bool is_needed(const struct fill *fill, const struct block *block)
{
    /* Others' ranges can leave any number of closed fills, so those wait only for who is near. */
    int64_t earliest = is_open(fill) || fill->is_first ? 0 : first_held(fill) - REACH;

    LIST_EACH (link, &fill->object->readers) {
        const struct reader *reader = reader_at(link);
        bool can_use_disk = block->state == BLOCK_ON_DISK && reader->mark < block->offset;
        if (reader->mark >= earliest && reader->mark < block_end(block) &&
            reader->end > block->offset && !can_use_disk)
            return true;
    }
    return false;
}

/* Without ranges each viewer of a stream has a fill, and must not hurry those of viewers behind. */
static bool is_awaited(const struct fill *fill, const struct reader *reader)
{
    if (!reader->starved || !will_reach(fill, reader->mark))
        return false;
    if (fill->object->screening == NULL)
        return true;
    if (supply_find_block(fill->object, reader->mark) != NULL)
        return false; /* its byte has come since it looked */
    LIST_EACH (link, &fill->object->fills)
        if (fill_at(link)->position > fill->position && will_reach(fill_at(link), reader->mark))
            return false;
    return true;
}

bool supply_feeds(const struct fill *fill, const struct reader *reader)
{
    return reader->end > fill->position &&
           (reader->mark <= fill->position || is_awaited(fill, reader));
}

bool supply_is_reading(const struct fill *fill, const struct reader *reader)
{
    int64_t first = fill->keeping == KEEP_NOTHING ? first_held(fill) : fill->start;

    return reader->mark >= first && supply_feeds(fill, reader);
}

static bool some_reader_is_past(const struct fill *fill, int64_t position)
{
    LIST_EACH (link, &fill->object->readers)
        if (supply_feeds(fill, reader_at(link)) && reader_at(link)->mark >= position)
            return true;
    return false;
}

/* The fastest reader sets the pace. One who lags by more than the window fetches for itself. */
static bool may_drop(const struct fill *fill, const struct block *block)
{
    bool is_filling = is_open(fill) && block->length < block->capacity;

    if (is_filling || block->state == BLOCK_BEING_WRITTEN || fill->keeping == KEEP_WHOLE)
        return false;
    if (fill->object->whole != NULL || !is_needed(fill, block))
        return true;
    return fill->block_count >= window(fill) &&
           (block->state == BLOCK_ON_DISK || some_reader_is_past(fill, block_end(block)));
}

void supply_trim(struct fill *fill)
{
    LIST_EACH_SAFE (link, &fill->blocks) {
        struct block *block = CONTAINER_OF(link, struct block, link);
        if (!may_drop(fill, block))
            return;
        link_remove(link);
        fill->block_count--;
        fill->object->cache->buffered -= (int64_t)block->capacity;
        block_release(block);
    }
}

bool supply_has_readers(const struct fill *fill)
{
    return some_reader_is_past(fill, 0);
}

static int64_t pace_mark(const struct fill *fill)
{
    return fill->position + 1 - (memory_is_tight(fill) ? TIGHT_LEAD : LEAD);
}

bool supply_must_wait(const struct fill *fill)
{
    if (fill->keeping == KEEP_WHOLE)
        return false;
    return fill->block_count >= window(fill) ||
           (fill->keeping == KEEP_NOTHING && !some_reader_is_past(fill, pace_mark(fill)));
}

bool supply_waits_for_disk(const struct fill *fill)
{
    return fill->block_count >= window(fill) && oldest_block(fill)->state == BLOCK_BEING_WRITTEN;
}

bool supply_is_overtaken(const struct fill *fill)
{
    struct object *object = fill->object;

    if (!object_takes_ranges(object) || fill->position == fill->start)
        return false;
    LIST_EACH (link, &object->fills) {
        const struct fill *other = fill_at(link);
        if (other != fill && is_counted_on(other) && first_held(other) <= fill->position &&
            fill->position <= other->position && fill->position < other->end)
            return true;
    }
    return supply_find_file(object, fill->position) != NULL;
}

void supply_wake_readers(struct object *object, int64_t position)
{
    LIST_EACH (link, &object->readers) {
        struct reader *reader = reader_at(link);
        if (reader->waiting && reader->mark < position) {
            reader->waiting = false;
            task_post(reader->wake);
        }
    }
}

void supply_follow(struct object *object, const struct reader *reader)
{
    LIST_EACH (link, &object->fills) {
        struct fill *fill = fill_at(link);
        if (fill->paused && reader->mark >= first_held(fill))
            task_post(fill->wake);
    }
}

void supply_tidy(struct object *object)
{
    LIST_EACH_SAFE (link, &object->fills) {
        struct fill *fill = fill_at(link);
        supply_trim(fill);
        if (!is_open(fill) && fill->block_count == 0) {
            link_remove(link);
            free(fill);
        } else if (is_open(fill) && (fill->paused || !supply_has_readers(fill))) {
            task_post(fill->wake);
        }
    }
}
