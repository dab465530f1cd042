#include "cache/coverage.h"

#include "cache/fill_state.h"

static struct spool_file *side_file(const struct object *object)
{
    return object->media != NULL ? object->cache->hooks->side_file(object) : NULL;
}

struct block *coverage_find_block(struct object *object, int64_t position)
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

struct spool_file *coverage_find_file(struct object *object, int64_t position)
{
    struct spool_file *files[] = {object_sound_file(object), side_file(object)};

    for (size_t index = 0; index < COUNT_OF(files); index++)
        if (files[index] != NULL && spool_file_has(files[index], position / SPOOL_BLOCK_SIZE))
            return files[index];
    return NULL;
}

bool coverage_is_coming(struct object *object, int64_t position)
{
    LIST_EACH (link, &object->fills)
        if (fill_will_reach(fill_at(link), position))
            return true;
    return false;
}

bool coverage_is_unconfirmed(const struct reader *reader)
{
    LIST_EACH (link, &reader->object->fills) {
        const struct fill *fill = fill_at(link);
        if (fill_is_counted_on(fill) && fill->unconfirmed && fill->start < reader->end &&
            reader->mark < fill->end)
            return true;
    }
    return false;
}

static int64_t blocks_up_to(int64_t position)
{
    return position / SPOOL_BLOCK_SIZE + (position % SPOOL_BLOCK_SIZE > 0);
}

static int64_t end_of_stored_run(struct spool_file *file, int64_t position, int64_t limit)
{
    int64_t last = blocks_up_to(MIN(limit, INT64_MAX - SPOOL_BLOCK_SIZE));

    return spool_file_find(file, position / SPOOL_BLOCK_SIZE, last, false) * SPOOL_BLOCK_SIZE;
}

/* The end of what is there, or coming, from `position` on without a break from one source. */
static int64_t end_of_run(struct object *object, int64_t position, int64_t limit)
{
    LIST_EACH (link, &object->fills) {
        const struct fill *fill = fill_at(link);
        if (fill_will_reach(fill, position) ||
            (fill_first_held(fill) <= position && position < fill->position))
            return fill_is_counted_on(fill) ? fill->end : fill->position;
    }

    struct spool_file *file = coverage_find_file(object, position);
    return file != NULL ? end_of_stored_run(file, position, limit) : position;
}

/* Where the next thing that is there, or coming, begins after a missing `position`. */
static int64_t end_of_gap(struct object *object, int64_t position, int64_t limit)
{
    struct spool_file *files[] = {object_sound_file(object), side_file(object)};
    int64_t end = blocks_up_to(limit);

    for (size_t index = 0; index < COUNT_OF(files); index++)
        if (files[index] != NULL)
            end = spool_file_find(files[index], position / SPOOL_BLOCK_SIZE + 1, end, true);
    LIST_EACH (link, &object->fills)
        if (fill_first_held(fill_at(link)) > position)
            end = MIN(end, blocks_up_to(fill_first_held(fill_at(link))));
    return MIN(end * SPOOL_BLOCK_SIZE, object->length);
}

bool coverage_find_gap(struct object *object, struct http_span wanted, struct http_span *gap)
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

bool object_has_gap(struct object *object, struct http_span wanted)
{
    struct http_span gap;

    if (object->whole != NULL)
        return false;
    pthread_mutex_lock(&object->lock);
    bool found = coverage_find_gap(object, wanted, &gap);
    pthread_mutex_unlock(&object->lock);
    return found;
}

bool object_is_arriving(struct object *object, struct http_span wanted)
{
    bool is_arriving = false;

    pthread_mutex_lock(&object->lock);
    LIST_EACH (link, &object->fills) {
        const struct fill *fill = fill_at(link);
        is_arriving |= fill_is_counted_on(fill) &&
                       MAX(fill->position, wanted.start) < MIN(fill->end, wanted.end);
    }
    pthread_mutex_unlock(&object->lock);
    return is_arriving;
}

int64_t object_stored_until(struct object *object, struct http_span wanted)
{
    int64_t end = wanted.start;

    if (!object_is_arriving(object, wanted) && !object_has_gap(object, wanted))
        return HTTP_TO_THE_END;
    pthread_mutex_lock(&object->lock);
    struct spool_file *file = coverage_find_file(object, wanted.start);
    if (file != NULL)
        end = end_of_stored_run(file, wanted.start, wanted.end);
    pthread_mutex_unlock(&object->lock);
    return end;
}

bool object_skip_hung_fills(struct object *object, int64_t patience)
{
    bool found = false;

    if (object->whole != NULL)
        return false;
    pthread_mutex_lock(&object->lock);
    LIST_EACH (link, &object->fills) {
        struct fill *fill = fill_at(link);
        if (fill_is_open(fill) && !fill->paused && clock_steady() - fill->awaited_since > patience)
            found = fill->hung = true;
    }
    pthread_mutex_unlock(&object->lock);
    return found;
}
