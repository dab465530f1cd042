/*
 * One disk's part of the cache: a spool, and a policy that decides what stays in it. The directory
 * says which volume has a response, so it is found wherever a new one would go today.
 */
#pragma once

#include "base/clock.h"
#include "policy/replacement.h"
#include "spool/spool.h"

#include <pthread.h>

#define VOLUME_LIMIT 256

enum volume_stage {
    VOLUME_OPENING,
    VOLUME_LOADING,
    VOLUME_LOADED,
    VOLUME_CLOSED,
    VOLUME_REFUSED, /* it has no spool, for the reason in `failure` */
};

struct volume {
    struct cache *cache;
    uint8_t number;
    char *path;
    _Atomic int64_t unwritten; /* bytes of blocks that wait for the disk */
    size_t moves;              /* under way, by compaction.h; for the spool's callbacks alone */

    /* These change under the cache's lock. */
    _Atomic(struct spool *) spool; /* NULL before it is open, and once it is being closed */
    _Atomic int64_t capacity;
    struct replacement *replacement;
    struct media_policy *media;
    int64_t size;
    bool is_shrinking; /* the spool has yet to be told of a smaller size */
    uint64_t spool_restarts;
    int64_t due; /* while it has no spool: when opening or closing should have been done */

    /* See keeper.h. */
    pthread_t keeper;
    _Atomic enum volume_stage stage;
    struct spool *opened; /* the keeper's own hold on the spool */
    struct failure failure;
    bool cut_short;   /* the stop came before its index was complete */
    bool hang_logged; /* for the maintenance thread alone */
};

/* Where a new response goes. It takes no lock. */
struct volume *volume_for(struct cache *cache, uint64_t id, int64_t length);
struct volume *volume_largest(struct cache *cache);

/* Whether a request had better not ask the disk now. Never if it is the only one. */
bool volume_is_stalled(const struct volume *volume);
bool volume_takes_writes(const struct volume *volume);
/* Whether nobody should wait for the disk any longer. Likewise. It takes the cache's lock. */
bool volume_hangs(const struct volume *volume);

/*
 * A read, for a caller who must not hang with the disk. It sits inside its owner. All its time
 * counts as one call to the disk, so it must not wait for the queue of changes.
 */
struct errand {
    void (*run)(struct errand *errand, struct volume *volume);
    void (*discard)(struct errand *errand);
};

/* False if the volume hangs or has no spool. Then, and only then, `discard` is called in time. */
bool volume_run(struct volume *volume, struct errand *errand);
/* SPOOL_WOULD_BLOCK if the volume hangs, has no spool, or has not got so far by `deadline`. */
enum spool_status volume_await(struct volume *volume, spool_request *request, int64_t deadline);

/* Each waits for the changes that were asked of all volumes, but for those that hang. */
void volumes_drain(struct cache *cache);
/* Returns whether all deletions would now outlast a power cut. */
bool volumes_sync(struct cache *cache);
