#include "cache/object.h"

#include "cache/state.h"

static struct object *create(struct cache *cache, struct response *response, int64_t length)
{
    struct object *object = allocate_raw(sizeof *object);

    *object = (struct object){.references = 1, .cache = cache, .length = length};
    pthread_mutex_init(&object->lock, NULL);
    list_init(&object->fills);
    list_init(&object->readers);
    if (response != NULL) {
        object->id = cache_id_of(cache, response);
        object->response = response_hold(response);
        object->shareable = true;
        object->joinable = length != HTTP_LENGTH_UNKNOWN && length <= OBJECT_LENGTH_LIMIT &&
                           response->validator.length > 0 && response->freshness.status == 200;
    }
    return object;
}

struct object *object_create(struct cache *cache, struct response *response, int64_t length)
{
    struct object *object = create(cache, response, length);

    if (response != NULL)
        object->volume = volume_for(cache, object->id, length);
    return object;
}

struct object *object_create_on(struct volume *volume, struct response *response, int64_t length)
{
    struct object *object = create(volume->cache, response, length);

    object->volume = volume;
    return object;
}

struct object *object_create_twin(struct stored stored)
{
    return object_create(stored.object->cache, stored.response, stored.object->length);
}

struct object *object_hold(struct object *object)
{
    atomic_fetch_add(&object->references, 1);
    return object;
}

void object_release(struct object *object)
{
    if (object == NULL || atomic_fetch_sub(&object->references, 1) > 1)
        return;

    ENSURE(list_is_empty(&object->fills) && list_is_empty(&object->readers));
    if (object->listed)
        object_table_remove(&object->cache->objects, object);
    if (object->file != NULL)
        spool_file_close(object->file);
    if (object->media != NULL)
        object->cache->hooks->destroy(object);
    block_release(object->whole);
    response_release(object->response);
    pthread_mutex_destroy(&object->lock);
    free(object);
}

struct stored stored_hold(struct stored stored)
{
    if (stored.object != NULL)
        object_hold(stored.object);
    if (stored.response != NULL)
        response_hold(stored.response);
    return stored;
}

void stored_release(struct stored *stored)
{
    response_release(stored->response);
    object_release(stored->object);
    *stored = (struct stored){0};
}

int64_t object_stored_bytes(const struct object *object)
{
    int64_t length = object->length;

    if (object->whole != NULL)
        return length;
    if (object->file == NULL)
        return 0;

    int64_t bytes = spool_file_block_count(object->file) * SPOOL_BLOCK_SIZE;
    int64_t in_last_block = length > 0 ? length % SPOOL_BLOCK_SIZE : 0;
    if (in_last_block > 0 && spool_file_has(object->file, length / SPOOL_BLOCK_SIZE))
        bytes -= SPOOL_BLOCK_SIZE - in_last_block;
    return MAX(bytes, 0);
}

int64_t object_length(const struct object *object)
{
    return object->length;
}

int64_t object_fetch_time(const struct object *object)
{
    return object->fetch_time;
}

bool object_is_whole(const struct object *object)
{
    return object->whole != NULL;
}

bool object_is_in_memory_tier(const struct object *object)
{
    return object->in_memory_tier;
}

bool object_has_blocks(const struct object *object)
{
    return object->file != NULL;
}

bool object_is_joinable(const struct object *object)
{
    return object->joinable;
}

bool object_ignores_ranges(const struct object *object)
{
    return object->ignores_ranges;
}
