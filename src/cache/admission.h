/* How an object gets into the cache, and room there. Each call takes the cache's lock itself. */
#pragma once

#include "cache/handle.h"

/*
 * Makes a new object findable in place of what it replaces, unless its key was invalidated after
 * `epoch`. `expected` is how much of its body is coming, if that is known, or ADMISSION_NO_BODY
 * if the object is only to be shared, whatever its size.
 */
#define ADMISSION_NO_BODY (-1)
enum outcome admission_list(struct object *object, uint64_t epoch, int64_t expected);

/* Offers a listed object whose body is whole. Unless it is stored, it is no longer listed. */
enum outcome admission_pack(struct cache_handle *handle, struct object *object);

/* Asks the policy about a listed object too large to pack, and gives it a file or drops it. */
enum outcome admission_open_file(struct cache_handle *handle, struct object *object,
                                 int64_t expected);

/* Gives a file to a media object that the policy has admitted, unless it has one; or drops it. */
enum outcome admission_open_media(struct cache_handle *handle, struct object *object);

/* Whether the cache is large enough for all of its body. Here the caller holds the lock. */
bool admission_fits_whole(const struct object *object);
/* Whether the object could hold this much more of its body. */
bool admission_could_grow(struct object *object, int64_t bytes);

/* Room that one fill has taken for blocks. It starts as all zero. */
struct reservation {
    int64_t granted, used;
    uint16_t media_type;
};

/* Evicts for at least `bytes` more, and if it can, for up to `ahead`. */
bool admission_reserve(struct object *object, struct reservation *reservation, int64_t bytes,
                       int64_t ahead);

/* At the end of a fill, turns its room into part of the object's size. False if it is not held. */
bool admission_settle(struct cache_handle *handle, struct object *object,
                      const struct reservation *reservation, int64_t fetch_time);
