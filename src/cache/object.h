/*
 * A response body that is in use: in the memory tier, being sent, or arriving. Fills (fill.h) put
 * bytes in and readers (reader.h) take them out, on any workers.
 */
#pragma once

#include "cache/response.h"
#include "http/range.h"

struct cache;
struct object;

/* An object with the response that it had when it was found, and a reference to each. */
struct stored {
    struct object *object;
    struct response *response;
};

/* Takes a reference of its own to the response, which is NULL for a body that is only relayed. */
struct object *object_create(struct cache *cache, struct response *response, int64_t length);
struct object *object_hold(struct object *object);
void object_release(struct object *object);

/* An object for the same body that holds none of it, and that no look-up finds. */
struct object *object_create_twin(struct stored stored);

struct stored stored_hold(struct stored stored);
/* Also empties it. An empty one is ignored. */
void stored_release(struct stored *stored);

/* HTTP_LENGTH_UNKNOWN until the end of a body that did not declare it. */
int64_t object_length(const struct object *object);
/* How many bytes of the body are stored. */
int64_t object_stored_bytes(const struct object *object);
/* How long the origin took to send them. */
int64_t object_fetch_time(const struct object *object);

/* Whether it is small, and all in memory. */
bool object_is_whole(const struct object *object);
bool object_is_in_memory_tier(const struct object *object);
/* Whether it is stored a block at a time, so that parts can be added. */
bool object_has_blocks(const struct object *object);

/* Whether it has a length and a strong validator, so that missing parts can be fetched. */
bool object_is_joinable(const struct object *object);
/* Whether its origin has answered a request for a range with the whole body. */
bool object_ignores_ranges(const struct object *object);

/* Whether part of the body can be had from the origin without all that comes before it. */
static inline bool object_takes_ranges(const struct object *object)
{
    return object_is_joinable(object) && !object_ignores_ranges(object);
}
