/*
 * The inside of an object, for the files of this folder only. Its bytes are in `whole`, or else
 * spread over `file`, the blocks that the fills still hold, and a media object's side file.
 */
#pragma once

#include "cache/block.h"
#include "cache/metadata.h"
#include "cache/object.h"
#include "policy/replacement.h"
#include "spool/file.h"

#include <pthread.h>

/* Far beyond any real body, and small enough that sums of offsets cannot overflow. */
#define OBJECT_LENGTH_LIMIT METADATA_NUMBER_LIMIT

struct object {
    atomic_int references;
    struct cache *cache;
    struct volume *volume; /* where it is, or would be, stored; NULL if it is only being relayed */
    uint64_t id;

    /* Under the lock of its shard in object_table.h; `response` changes under the cache's lock too.
     */
    struct object *next;
    struct response *response; /* NULL if it is only being relayed */
    _Atomic bool listed;       /* look-ups can find it */

    /* Each of these is set once. */
    _Atomic(struct block *) whole;
    _Atomic(struct spool_file *) file;
    _Atomic(struct media_object *) media; /* NULL for an ordinary object: see hooks.h */
    _Atomic int64_t length;

    bool shareable; /* it has a response, so others may join its readers */
    bool joinable;  /* it has a length and a strong validator, so missing parts can be fetched */
    _Atomic bool paces_fills;    /* see object_pace_fills() */
    _Atomic bool ignores_ranges; /* its origin sends only whole bodies */
    _Atomic bool file_broken;
    atomic_int damaged_reads;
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

/* As object_create(), for a response that is on this volume already. */
struct object *object_create_on(struct volume *volume, struct response *response, int64_t length);

/* The file, unless there is none or reading it has failed. */
static inline struct spool_file *object_sound_file(const struct object *object)
{
    return object->file_broken ? NULL : object->file;
}

/* It needs the cache's lock. */
static inline struct metadata object_metadata(const struct object *object)
{
    return (struct metadata){object->response, object->length, object->fetch_time};
}
