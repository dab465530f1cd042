/* The one cache that all workers share: its life, and what an administrator can ask of it. */
#pragma once

#include "cache/outcome.h"
#include "http/freshness.h"
#include "policy/replacement.h"

struct disk_settings;

struct cache_options {
    /* With disks, `size` is not used. Only cache_open() takes them. */
    const struct disk_settings *disks;
    size_t disk_count;
    int64_t size, memory, min_free;
    int64_t max_object_size;                 /* 0: whatever fits */
    struct replacement_settings replacement; /* its capacity is worked out from `size` */
    char *memory_policy;
};

struct cache;

/* Returns at once, and loads the index in the background. The caller has locked `state_dir`. */
struct cache *cache_open(const char *state_dir, const struct cache_options *options,
                         struct failure *failure);
/* Finishes pending writes and saves the index. All workers must have stopped. */
void cache_close(struct cache *cache);

bool cache_reconfigure(struct cache *cache, const struct cache_options *options,
                       struct failure *failure);

/* Waits at most `limit` for the index, but not for a disk that hangs. True if it is complete. */
bool cache_await_index(struct cache *cache, int64_t limit);

/* Runs `look` on the largest disk's driver while nothing else uses it. It must be quick. */
void cache_inspect_policy(struct cache *cache,
                          void (*look)(void *owner, struct replacement *replacement), void *owner);

/* How many responses have met this outcome since the start. */
int64_t cache_outcome_count(struct cache *cache, enum outcome outcome);

/* The outcome of the last fetch for a key, if it is still remembered. `time` is by clock_wall(). */
bool cache_last_outcome(struct cache *cache, struct slice key, enum outcome *outcome, int *status,
                        int64_t *time);

/* The rest waits for the disk and for the index, so it is not for an event loop. */

/* One stored response. Its slices last until the visitor returns. */
struct cache_item {
    struct slice key, vary, content_type;
    const struct http_freshness *freshness;
    int64_t length;  /* of the body; may be HTTP_LENGTH_UNKNOWN while it arrives */
    int64_t present; /* bytes of the body that are stored */
    int64_t fetch_time;
};

/* Returns whether to go on. */
typedef bool cache_visitor(void *owner, const struct cache_item *item);

/* Visits every variant of one key. No lock is held during a visit. */
void cache_visit_key(struct cache *cache, struct slice key, cache_visitor *visit, void *owner);
/* Visits everything, a little at a time. */
void cache_visit_all(struct cache *cache, cache_visitor *visit, void *owner);

/*
 * Removes every variant of a key, or all whose keys match a pattern of slice_matches(), and
 * returns how many once no crash can bring them back; -1 if the disk would not confirm that.
 */
int64_t cache_purge_key(struct cache *cache, struct slice key);
int64_t cache_purge_matching(struct cache *cache, struct slice pattern);

/*
 * Saves the index and leaves the disks to a successor, while the workers go on. From then on this
 * cache serves what it can still read, and stores nothing. It writes its invalidations to `relay`,
 * a pipe that does not block. False if that is not done in `patience`; it may be called again.
 */
bool cache_let_go(struct cache *cache, int relay, int64_t patience, struct failure *failure);
/* Whether it has begun to, which cannot be undone. */
bool cache_is_leaving(const struct cache *cache);
/* Carries out the invalidations that wait at the other end of that pipe. */
void cache_follow_relay(struct cache *cache, int relay);

/* Sweeps down to the comfort level, and returns how many objects went. */
int64_t cache_sweep(struct cache *cache);
