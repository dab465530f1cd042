/*
 * The objects that look-ups can find without the disk. The table holds no references: an object
 * leaves it when its last user lets go. It is split into shards, so a hit takes no global lock.
 */
#pragma once

#include "cache/id.h"
#include "cache/object_state.h"

#define OBJECT_SHARDS 64

struct object_shard {
    _Alignas(64) pthread_mutex_t lock;
    struct object **buckets;
    uint32_t bucket_count, count;
};

struct object_table {
    struct object_shard *shards; /* OBJECT_SHARDS of them */
};

void object_table_init(struct object_table *table);
void object_table_destroy(struct object_table *table);

void object_table_add(struct object_table *table, struct object *object);
void object_table_remove(struct object_table *table, struct object *object);

/* The caller releases the result, which is empty if there is none. */
struct stored object_table_find(struct object_table *table, struct id_query query);

/* Takes a reference of its own to the response. */
void object_table_set_response(struct object_table *table, struct object *object,
                               struct response *response);

/* Appends a struct stored, for the caller to release, for each object that passes the test. */
typedef bool object_test(const struct object *object, const void *context);
void object_table_select_variants(struct object_table *table, uint64_t id, struct buffer *found);
void object_table_select(struct object_table *table, object_test *test, const void *context,
                         struct buffer *found);
/* Takes the next one out of such a buffer. */
bool object_table_next_selected(struct buffer *found, struct stored *stored);
