#include "cache/flow_control.h"

#include "cache/coverage.h"

/* The blocks that one fill may hold for the disk and for readers who lag. */
#define WINDOW_BLOCKS 16
/* How far a fill that stores nothing, or is paced, may run ahead of its fastest reader. */
#define LEAD (4 * SPOOL_BLOCK_SIZE)
/* When all fills together hold more than this, each makes do with the least that works. */
#define BUFFER_BUDGET (64 * MIB)
#define TIGHT_WINDOW_BLOCKS 2
#define TIGHT_LEAD 1

static struct reader *reader_at(struct link *link)
{
    return CONTAINER_OF(link, struct reader, link);
}

static bool memory_is_tight(const struct fill *fill)
{
    return fill->object->cache->buffered > BUFFER_BUDGET;
}

static int window(const struct fill *fill)
{
    return memory_is_tight(fill) ? TIGHT_WINDOW_BLOCKS : WINDOW_BLOCKS;
}

void flow_add_block(struct fill *fill, struct block *block)
{
    ENSURE(fill_is_open(fill) && block->offset == fill->position);
    list_append(&fill->blocks, &block->link);
    fill->block_count++;
    fill->object->cache->buffered += (int64_t)block->capacity;
}

static bool is_needed(const struct fill *fill, const struct block *block)
{
    /* Others' ranges can leave any number of closed fills, so those wait only for who is near. */
    int64_t earliest =
        fill_is_open(fill) || fill->is_first ? 0 : fill_first_held(fill) - FILL_REACH;

    LIST_EACH (link, &fill->object->readers) {
        const struct reader *reader = reader_at(link);
        bool can_use_disk = block->state == BLOCK_ON_DISK && reader->mark < block->offset;
        if (reader->mark >= earliest && reader->mark < block_end(block) &&
            reader->end > block->offset && !can_use_disk)
            return true;
    }
    return false;
}

/* Without ranges each reader of a media object has a fill, and must not hurry those behind. */
static bool is_awaited(const struct fill *fill, const struct reader *reader)
{
    if (!reader->starved || !fill_will_reach(fill, reader->mark))
        return false;
    if (fill->object->media == NULL)
        return true;
    if (coverage_find_block(fill->object, reader->mark) != NULL)
        return false; /* its byte has come since it looked */
    LIST_EACH (link, &fill->object->fills)
        if (fill_at(link)->position > fill->position &&
            fill_will_reach(fill_at(link), reader->mark))
            return false;
    return true;
}

/* Whether the reader takes, or will take, the bytes that the fill brings next. */
static bool feeds(const struct fill *fill, const struct reader *reader)
{
    return reader->end > fill->position &&
           (reader->mark <= fill->position || is_awaited(fill, reader));
}

/* Whether the reader is in the midst of the fill's bytes: not on its way there, nor left behind. */
static bool is_reading(const struct fill *fill, const struct reader *reader)
{
    int64_t first = fill->keeping == KEEP_NOTHING ? fill_first_held(fill) : fill->start;

    return reader->mark >= first && feeds(fill, reader);
}

void flow_fail_readers(const struct fill *fill)
{
    LIST_EACH (link, &fill->object->readers)
        reader_at(link)->fill_failed |= is_reading(fill, reader_at(link));
}

static bool some_reader_is_past(const struct fill *fill, int64_t position)
{
    LIST_EACH (link, &fill->object->readers)
        if (feeds(fill, reader_at(link)) && reader_at(link)->mark >= position)
            return true;
    return false;
}

/* The fastest reader sets the pace. One who lags by more than the window fetches for itself. */
static bool may_drop(const struct fill *fill, const struct block *block)
{
    bool is_filling = fill_is_open(fill) && block->length < block->capacity;

    if (is_filling || block->state == BLOCK_BEING_WRITTEN || fill->keeping == KEEP_WHOLE)
        return false;
    if (fill->object->whole != NULL || !is_needed(fill, block))
        return true;
    return fill->block_count >= window(fill) &&
           (block->state == BLOCK_ON_DISK || some_reader_is_past(fill, block_end(block)));
}

void flow_trim(struct fill *fill)
{
    LIST_EACH_SAFE (link, &fill->blocks) {
        struct block *block = CONTAINER_OF(link, struct block, link);
        if (!may_drop(fill, block))
            return;
        ENSURE(fill->block_count > 0 && block_end(block) <= fill->position);
        link_remove(link);
        fill->block_count--;
        fill->object->cache->buffered -= (int64_t)block->capacity;
        block_release(block);
    }
}

bool flow_has_readers(const struct fill *fill)
{
    return some_reader_is_past(fill, 0);
}

static int64_t pace_mark(const struct fill *fill)
{
    return fill->position + 1 - (memory_is_tight(fill) ? TIGHT_LEAD : LEAD);
}

bool flow_must_wait(const struct fill *fill)
{
    if (fill->keeping == KEEP_WHOLE)
        return false;
    return fill->block_count >= window(fill) ||
           ((fill->keeping == KEEP_NOTHING || fill->object->paces_fills) &&
            !some_reader_is_past(fill, pace_mark(fill)));
}

bool flow_waits_for_disk(const struct fill *fill)
{
    return fill->block_count >= window(fill) &&
           fill_oldest_block(fill)->state == BLOCK_BEING_WRITTEN;
}

bool flow_is_overtaken(const struct fill *fill)
{
    struct object *object = fill->object;

    if (!object_takes_ranges(object) || fill->position == fill->start)
        return false;
    LIST_EACH (link, &object->fills) {
        const struct fill *other = fill_at(link);
        if (other != fill && fill_is_counted_on(other) &&
            fill_first_held(other) <= fill->position && fill->position <= other->position &&
            fill->position < other->end)
            return true;
    }
    return coverage_find_file(object, fill->position) != NULL;
}

void flow_wake_readers(struct object *object, int64_t position)
{
    LIST_EACH (link, &object->readers) {
        struct reader *reader = reader_at(link);
        if (reader->waiting && reader->mark < position) {
            reader->waiting = false;
            task_post(reader->wake);
        }
    }
}

void flow_follow(struct object *object, const struct reader *reader)
{
    LIST_EACH (link, &object->fills) {
        struct fill *fill = fill_at(link);
        if (fill->paused && (reader->mark >= fill_first_held(fill) || object->paces_fills))
            task_post(fill->wake);
    }
}

void flow_tidy(struct object *object)
{
    LIST_EACH_SAFE (link, &object->fills) {
        struct fill *fill = fill_at(link);
        flow_trim(fill);
        if (!fill_is_open(fill) && fill->block_count == 0) {
            link_remove(link);
            free(fill);
        } else if (fill_is_open(fill) && (fill->paused || !flow_has_readers(fill))) {
            task_post(fill->wake);
        }
    }
}
