#include "cache/residents.h"

#include "base/lock.h"

#define FIRST_BUCKET_COUNT 16

static struct resident_shard *lock_shard(struct residents *residents, uint64_t id)
{
    struct resident_shard *shard = &residents->shards[id_group(id) % RESIDENT_SHARDS];

    pthread_mutex_lock(&shard->lock);
    return shard;
}

static struct object **bucket_of(const struct resident_shard *shard, uint64_t id)
{
    return &shard->buckets[(id_group(id) / RESIDENT_SHARDS) & (shard->bucket_count - 1)];
}

void residents_init(struct residents *residents)
{
    for (size_t index = 0; index < RESIDENT_SHARDS; index++) {
        struct resident_shard *shard = &residents->shards[index];
        lock_init_brief(&shard->lock);
        shard->count = 0;
        shard->bucket_count = FIRST_BUCKET_COUNT;
        shard->buckets = allocate(FIRST_BUCKET_COUNT * sizeof *shard->buckets);
    }
}

void residents_destroy(struct residents *residents)
{
    for (size_t index = 0; index < RESIDENT_SHARDS; index++) {
        ENSURE(residents->shards[index].count == 0);
        free(residents->shards[index].buckets);
        pthread_mutex_destroy(&residents->shards[index].lock);
    }
}

static void chain(struct resident_shard *shard, struct object *object)
{
    struct object **bucket = bucket_of(shard, object->id);

    object->next = *bucket;
    *bucket = object;
}

static void grow(struct resident_shard *shard)
{
    struct object **old_buckets = shard->buckets;
    size_t old_count = shard->bucket_count;

    shard->bucket_count *= 2;
    shard->buckets = allocate(shard->bucket_count * sizeof *shard->buckets);
    for (size_t bucket = 0; bucket < old_count; bucket++) {
        for (struct object *object = old_buckets[bucket], *next; object != NULL; object = next) {
            next = object->next;
            chain(shard, object);
        }
    }
    free(old_buckets);
}

void residents_add(struct residents *residents, struct object *object)
{
    struct resident_shard *shard = lock_shard(residents, object->id);

    if (++shard->count > shard->bucket_count / 2)
        grow(shard);
    chain(shard, object);
    object->listed = true;
    pthread_mutex_unlock(&shard->lock);
}

void residents_remove(struct residents *residents, struct object *object)
{
    struct resident_shard *shard = lock_shard(residents, object->id);

    if (object->listed) {
        struct object **link = bucket_of(shard, object->id);
        while (*link != object)
            link = &(*link)->next;
        *link = object->next;
        object->listed = false;
        shard->count--;
    }
    pthread_mutex_unlock(&shard->lock);
}

/* An object with no references is on its way out, and must not be brought back. */
static bool try_to_hold(struct object *object, struct stored *stored)
{
    int references = atomic_load(&object->references);

    do {
        if (references == 0)
            return false;
    } while (!atomic_compare_exchange_weak(&object->references, &references, references + 1));
    *stored = (struct stored){object, response_hold(object->response)};
    return true;
}

struct stored residents_find(struct residents *residents, struct id_query query)
{
    struct resident_shard *shard = lock_shard(residents, query.id);
    struct stored found = {0};

    for (struct object *object = *bucket_of(shard, query.id); object; object = object->next)
        if (id_matches(query, object->id) && try_to_hold(object, &found))
            break;
    pthread_mutex_unlock(&shard->lock);
    return found;
}

void residents_set_response(struct residents *residents, struct object *object,
                            struct response *response)
{
    struct resident_shard *shard = lock_shard(residents, object->id);
    struct response *old = object->response;

    object->response = response_hold(response);
    pthread_mutex_unlock(&shard->lock);
    response_release(old);
}

static void select_from_chain(struct object *object, resident_test *test, const void *context,
                              struct buffer *found)
{
    for (struct stored stored; object != NULL; object = object->next)
        if (test(object, context) && try_to_hold(object, &stored))
            buffer_append(found, (struct slice){(const char *)&stored, sizeof stored});
}

static bool is_in_group(const struct object *object, const void *id)
{
    return id_group(object->id) == id_group(*(const uint64_t *)id);
}

void residents_select_variants(struct residents *residents, uint64_t id, struct buffer *found)
{
    struct resident_shard *shard = lock_shard(residents, id);

    select_from_chain(*bucket_of(shard, id), is_in_group, &id, found);
    pthread_mutex_unlock(&shard->lock);
}

void residents_select(struct residents *residents, resident_test *test, const void *context,
                      struct buffer *found)
{
    for (size_t index = 0; index < RESIDENT_SHARDS; index++) {
        struct resident_shard *shard = &residents->shards[index];
        pthread_mutex_lock(&shard->lock);
        for (size_t bucket = 0; bucket < shard->bucket_count; bucket++)
            select_from_chain(shard->buckets[bucket], test, context, found);
        pthread_mutex_unlock(&shard->lock);
    }
}

bool residents_next_selected(struct buffer *found, struct stored *stored)
{
    if (buffer_length(found) == 0) {
        buffer_free(found);
        return false;
    }
    memcpy(stored, buffer_slice(found).data, sizeof *stored);
    buffer_consume(found, sizeof *stored);
    return true;
}
