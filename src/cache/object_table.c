#include "cache/object_table.h"

#include "base/lock.h"

#define FIRST_BUCKET_COUNT 16

static struct object_shard *lock_shard(struct object_table *table, uint64_t id)
{
    struct object_shard *shard = &table->shards[id_group(id) % OBJECT_SHARDS];

    pthread_mutex_lock(&shard->lock);
    return shard;
}

static struct object **bucket_of(const struct object_shard *shard, uint64_t id)
{
    return &shard->buckets[(id_group(id) / OBJECT_SHARDS) & (shard->bucket_count - 1)];
}

void object_table_init(struct object_table *table)
{
    table->shards =
        aligned_alloc(_Alignof(struct object_shard), OBJECT_SHARDS * sizeof *table->shards);
    ENSURE(table->shards != NULL);
    for (size_t index = 0; index < OBJECT_SHARDS; index++) {
        struct object_shard *shard = &table->shards[index];
        lock_init_brief(&shard->lock);
        shard->count = 0;
        shard->bucket_count = FIRST_BUCKET_COUNT;
        shard->buckets = allocate(FIRST_BUCKET_COUNT * sizeof *shard->buckets);
    }
}

void object_table_destroy(struct object_table *table)
{
    for (size_t index = 0; index < OBJECT_SHARDS; index++) {
        ENSURE(table->shards[index].count == 0);
        free(table->shards[index].buckets);
        pthread_mutex_destroy(&table->shards[index].lock);
    }
    free(table->shards);
}

static void chain(struct object_shard *shard, struct object *object)
{
    struct object **bucket = bucket_of(shard, object->id);

    object->next = *bucket;
    *bucket = object;
}

static void grow(struct object_shard *shard)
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

void object_table_add(struct object_table *table, struct object *object)
{
    struct object_shard *shard = lock_shard(table, object->id);

    ENSURE(!object->listed);
    if (++shard->count > shard->bucket_count / 2)
        grow(shard);
    chain(shard, object);
    object->listed = true;
    pthread_mutex_unlock(&shard->lock);
}

void object_table_remove(struct object_table *table, struct object *object)
{
    struct object_shard *shard = lock_shard(table, object->id);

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

struct stored object_table_find(struct object_table *table, struct id_query query)
{
    struct object_shard *shard = lock_shard(table, query.id);
    struct stored found = {0};

    for (struct object *object = *bucket_of(shard, query.id); object; object = object->next)
        if (id_matches(query, object->id) && try_to_hold(object, &found))
            break;
    pthread_mutex_unlock(&shard->lock);
    return found;
}

void object_table_set_response(struct object_table *table, struct object *object,
                               struct response *response)
{
    struct object_shard *shard = lock_shard(table, object->id);
    struct response *old = object->response;

    object->response = response_hold(response);
    pthread_mutex_unlock(&shard->lock);
    response_release(old);
}

static void select_from_chain(struct object *object, object_test *test, const void *context,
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

void object_table_select_variants(struct object_table *table, uint64_t id, struct buffer *found)
{
    struct object_shard *shard = lock_shard(table, id);

    select_from_chain(*bucket_of(shard, id), is_in_group, &id, found);
    pthread_mutex_unlock(&shard->lock);
}

void object_table_select(struct object_table *table, object_test *test, const void *context,
                         struct buffer *found)
{
    for (size_t index = 0; index < OBJECT_SHARDS; index++) {
        struct object_shard *shard = &table->shards[index];
        pthread_mutex_lock(&shard->lock);
        for (size_t bucket = 0; bucket < shard->bucket_count; bucket++)
            select_from_chain(shard->buckets[bucket], test, context, found);
        pthread_mutex_unlock(&shard->lock);
    }
}

bool object_table_next_selected(struct buffer *found, struct stored *stored)
{
    if (buffer_length(found) == 0) {
        buffer_free(found);
        return false;
    }
    memcpy(stored, buffer_slice(found).data, sizeof *stored);
    buffer_consume(found, sizeof *stored);
    return true;
}
