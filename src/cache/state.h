/* The inside of the cache, for the files of this folder only. */
#pragma once

#include "base/clock.h"
#include "cache/cache.h"
#include "cache/directory.h"
#include "cache/hooks.h"
#include "cache/notes.h"
#include "cache/object_table.h"
#include "cache/roster.h"
#include "cache/volume.h"

#define CACHE_LOCK_BUCKETS 1024
#define INVALIDATION_SLOTS 65536
#define HIT_QUEUE_LENGTH 256
#define SEEN_VERSION_SLOTS 1024

/* See slow_reads.h. All zero is none. */
struct seen_version {
    uint64_t id, version;
};

/* The thread that does the cache's background work. */
struct maintenance {
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    _Atomic bool stopping;
    struct list jobs;
};

/* What the threads of keeper.h share. Its lock is taken before the cache's. */
struct keepers {
    char *state_dir;
    struct roster last_run;
    bool has_last_run;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool started, closing;
    bool keeps_roster;
    struct roster on_file;
};

struct cache {
    struct object_table objects;
    struct volume *volumes;
    size_t volume_count;
    bool has_disks; /* its volumes are those of `cache.disks`, so their sizes are fixed */
    uint64_t secret;
    int64_t clock_offset;
    struct notes notes;
    struct maintenance maintenance;
    struct keepers keepers;
    _Atomic int64_t buffered; /* bytes of blocks that fills hold */
    _Atomic uint64_t epoch;   /* counts invalidations */
    _Atomic bool is_leaving;  /* see cache_let_go(); the gauges are then the successor's */
    int relay;
    const struct media_hooks *hooks;
    struct media_cache *media; /* the hooks' own */

    /* All below is under `lock`. It is taken before the lock of any shard or object. */
    pthread_mutex_t lock;
    struct directory directory;
    struct replacement *memory;
    int64_t min_free, largest_object;
    int64_t open_file_weight; /* what the memory tier charges for a descriptor */
    double fetch_rate;        /* bytes a second, of recent large fetches */
    struct seen_version seen_versions[SEEN_VERSION_SLOTS];
    struct list cache_locks[CACHE_LOCK_BUCKETS];
    uint64_t invalidated[INVALIDATION_SLOTS], all_invalidated; /* the epoch of the last one */
};

static inline struct volume *volumes_end(const struct cache *cache)
{
    return cache->volumes + cache->volume_count;
}

static inline struct volume *volume_of(const struct cache *cache, const struct entry *entry)
{
    return &cache->volumes[entry->volume];
}

struct queued_hit {
    uint64_t id;
    bool loaded; /* loading it has already told the memory tier */
};

struct cache_handle {
    struct cache *cache;
    struct buffer scratch;
    size_t hit_count;
    struct queued_hit hits[HIT_QUEUE_LENGTH];
};

/* The policies' time: the wall clock as it was at the start, and then steady. */
static inline int64_t cache_now(const struct cache *cache)
{
    return clock_steady() + cache->clock_offset;
}

static inline uint64_t cache_hash_key(const struct cache *cache, struct slice key)
{
    return hash_bytes(key, cache->secret);
}

static inline uint64_t cache_id_of(const struct cache *cache, const struct response *response)
{
    return id_of_variant(cache_hash_key(cache, response->parts.key), response->vary,
                         response->parts.variant);
}
