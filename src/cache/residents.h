/*
 * The objects that look-ups can find without the disk. The table holds no references: an object
 * leaves it when its last user lets go. It is split into shards, so a hit takes no global lock.
 */
#pragma once

#include "cache/id.h"
#include "cache/object_state.h"

#define RESIDENT_SHARDS 64

struct resident_shard {
    _Alignas(64) pthread_mutex_t lock;
    struct object **buckets;
    uint32_t bucket_count, count;
};

struct residents {
    struct resident_shard shards[RESIDENT_SHARDS];
};

void residents_init(struct residents *residents);
void residents_destroy(struct residents *residents);

void residents_add(struct residents *residents, struct object *object);
void residents_remove(struct residents *residents, struct object *object);

/* The caller releases the result, which is empty if there is none. */
struct stored residents_find(struct residents *residents, struct id_query query);

/* Takes a reference of its own to the response. */
void residents_set_response(struct residents *residents, struct object *object,
                            struct response *response);

/* Appends a struct stored, for the caller to release, for each object that passes the test. */
typedef bool resident_test(const struct object *object, const void *context);
void residents_select_variants(struct residents *residents, uint64_t id, struct buffer *found);
void residents_select(struct residents *residents, resident_test *test, const void *context,
                      struct buffer *found);
/* Takes the next one out of such a buffer. */
bool residents_next_selected(struct buffer *found, struct stored *stored);
