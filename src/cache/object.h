/*
 * A response body that is in use: in the memory tier, being sent, or arriving. Fills (fill.h) put
 * bytes in and readers (reader.h) take them out, on any workers. Its bytes are in `whole`, or
 * else spread over `file`, the blocks that the fills still hold, and a stream's window.
 */
#pragma once

#include "cache/block.h"
#include "cache/label.h"
#include "http/range.h"
#include "policy/replacement.h"
#include "spool/file.h"

#include <pthread.h>

/* Far beyond any real body, and small enough that sums of offsets cannot overflow. */
#define OBJECT_LENGTH_LIMIT LABEL_NUMBER_LIMIT

struct cache;

struct object {
    atomic_int references;
    struct cache *cache;
    uint64_t id;

    /* Under the lock of its shard in residents.h; `response` changes under the cache's lock too. */
    struct object *next;
    struct response *response; /* NULL if it is only being relayed */
    _Atomic bool listed;       /* look-ups can find it */

    /* Each of these is set once. */
    _Atomic(struct block *) whole;
    _Atomic(struct spool_file *) file;
    _Atomic(struct screening *) screening; /* only of a stream, under a policy that manages them */
    _Atomic int64_t
        length; /* HTTP_LENGTH_UNKNOWN until the end of a body that did not declare it */

    bool shareable; /* it has a response, so others may join its readers */
    bool joinable;  /* it has a length and a strong validator, so missing parts can be fetched */
    _Atomic bool ignores_ranges; /* its origin sends only whole bodies */
    _Atomic bool file_broken;
    _Atomic bool in_memory_tier;
    _Atomic int64_t fetch_time;

    /* Under the cache's lock. */
    struct entry *entry; /* NULL unless the spool has, or is getting, a record of it */
    struct policy_entry memory_entry;
    int64_t kept_bytes; /* of `file`, as far as the entry's size accounts for them */
    int early_hits;     /* those that came before the policy held it */

    /* Under `lock`, which may be taken while holding the cache's, but not the other way round. */
    pthread_mutex_t lock;
    struct list fills, readers;
};

/* An object with the response that it had when it was found, and a reference to each. */
struct stored {
    struct object *object;
    struct response *response;
};

/* Takes a reference of its own to the response, which may be NULL. */
struct object *object_create(struct cache *cache, struct response *response, int64_t length);
struct object *object_hold(struct object *object);
void object_release(struct object *object);

struct stored stored_hold(struct stored stored);
/* Also empties it. An empty one is ignored. */
void stored_release(struct stored *stored);

/* Whether part of the body can be had from the origin without all that comes before it. */
static inline bool object_takes_ranges(const struct object *object)
{
    return object->joinable && !object->ignores_ranges;
}

/* The file, unless there is none or reading it has failed. */
static inline struct spool_file *object_sound_file(const struct object *object)
{
    return object->file_broken ? NULL : object->file;
}

/* It needs the cache's lock. */
static inline struct label object_label(const struct object *object)
{
    return (struct label){object->response, object->length, object->fetch_time};
}

/* How many bytes of the body are in `whole` or in the file. */
int64_t object_stored_bytes(const struct object *object);
