/* How an object gets into the cache, changes there and leaves. Each call takes the cache's lock. */
#pragma once

#include "cache/handle.h"
#include "spool/spool.h"

/*
 * Makes a new object findable in place of what it replaces, unless its key was invalidated after
 * `epoch`. `expected` is how much of its body is coming, if that is known, or STORE_NO_BODY
 * if the object is only to be shared, whatever its size.
 */
#define STORE_NO_BODY (-1)
enum outcome store_list(struct object *object, uint64_t epoch, int64_t expected);

/* Offers a listed object whose body is whole. Unless it is stored, it is no longer listed. */
enum outcome store_pack(struct cache_handle *handle, struct object *object);

/* Asks the policy about a listed object too large to pack, and gives it a file or drops it. */
enum outcome store_open_file(struct cache_handle *handle, struct object *object, int64_t expected);

/* Gives a file to a stream that the policy has chosen to store, unless it has one; or drops it. */
enum outcome store_open_stream(struct cache_handle *handle, struct object *object);

/* Whether the object could hold this much more of its body. */
bool store_could_grow(struct object *object, int64_t bytes);

/* Room that one fill has taken for blocks. It starts as all zero. */
struct reservation {
    int64_t granted, used;
    uint16_t media_type;
};

/* Evicts for at least `bytes` more, and if it can, for up to `ahead`. */
bool store_reserve(struct object *object, struct reservation *reservation, int64_t bytes,
                   int64_t ahead);

/* At the end of a fill, turns its room into part of the object's size. False if it is not held. */
bool store_settle(struct cache_handle *handle, struct object *object,
                  const struct reservation *reservation, int64_t fetch_time);

/* After a block's write has failed: makes room for another try, or drops the object and says no. */
bool store_recover(struct object *object, enum spool_status status, int tries);
