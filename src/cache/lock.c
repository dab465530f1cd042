#include "cache/lock.h"

#include "cache/index.h"

struct cache_lock {
    struct cache *cache;
    uint64_t id, party, epoch;
    /* Under the cache's lock. */
    struct link link;
    struct list waiters;
};

static struct list *bucket_of(struct cache *cache, uint64_t id)
{
    return &cache->cache_locks[id % CACHE_LOCK_BUCKETS];
}

/* A fetch that began before an invalidation may bring the old response, so nobody joins it. */
static struct cache_lock *find_lock(struct cache *cache, uint64_t id, uint64_t party)
{
    LIST_EACH (link, bucket_of(cache, id)) {
        struct cache_lock *lock = CONTAINER_OF(link, struct cache_lock, link);
        if (lock->id == id && lock->party == party &&
            !index_invalidated_since(cache, id, lock->epoch))
            return lock;
    }
    return NULL;
}

static struct cache_lock *add_lock(struct cache *cache, uint64_t id, uint64_t party)
{
    struct cache_lock *lock = allocate_raw(sizeof *lock);

    *lock = (struct cache_lock){.cache = cache, .id = id, .party = party, .epoch = cache->epoch};
    list_init(&lock->waiters);
    list_prepend(bucket_of(cache, id), &lock->link);
    return lock;
}

static bool is_outdated(struct cache *cache, const struct lookup *lookup)
{
    struct stored current = object_table_find(&cache->objects, lookup->query);
    bool outdated = current.response != NULL && current.response != lookup->found.response;

    stored_release(&current);
    return outdated;
}

enum cache_lock_status cache_lock_take(struct lookup *lookup, struct cache_lock_wish wish,
                                       struct cache_lock **lock)
{
    struct cache *cache = lookup->handle->cache;
    enum hit_for_miss reason =
        wish.only_one ? HIT_FOR_MISS_NONE : notes_hit_for_miss(&cache->notes, lookup->key_hash);
    enum cache_lock_status status = CACHE_LOCK_ALONE;

    ENSURE(!link_is_listed(&lookup->waiting));
    *lock = NULL;
    if (reason == HIT_FOR_MISS_PRIVATE ||
        (reason == HIT_FOR_MISS_VARIES && !lookup->other_variants))
        return CACHE_LOCK_ALONE;

    pthread_mutex_lock(&cache->lock);
    struct cache_lock *other = find_lock(cache, lookup->query.id, wish.party);
    if (other != NULL && wish.may_wait) {
        list_append(&other->waiters, &lookup->waiting);
        lookup->has_waited = true;
        status = CACHE_LOCK_WAITING;
    } else if (other == NULL && (wish.may_wait || wish.only_one) && is_outdated(cache, lookup)) {
        status = CACHE_LOCK_OUTDATED;
    } else if (other == NULL && wish.may_lead) {
        *lock = add_lock(cache, lookup->query.id, wish.party);
        status = CACHE_LOCK_TAKEN;
    }
    pthread_mutex_unlock(&cache->lock);
    return status;
}

bool cache_lock_has_waiters(struct cache_lock *lock)
{
    pthread_mutex_lock(&lock->cache->lock);
    bool has_waiters = !list_is_empty(&lock->waiters);
    pthread_mutex_unlock(&lock->cache->lock);
    return has_waiters;
}

void cache_lock_release(struct cache_lock *lock, struct stored shared, bool is_confirmed)
{
    struct cache *cache = lock->cache;

    pthread_mutex_lock(&cache->lock);
    link_remove(&lock->link);
    for (struct link *link; (link = list_pop(&lock->waiters)) != NULL;) {
        struct lookup *lookup = CONTAINER_OF(link, struct lookup, waiting);
        lookup->shared = stored_hold(shared);
        lookup->shared_is_confirmed = is_confirmed;
        /* It holds the waiter's position in the body until that worker gets round to it. */
        if (shared.object != NULL)
            reader_open(&lookup->bookmark, shared.object, (struct http_span){0, HTTP_TO_THE_END},
                        lookup->wake);
        task_post(lookup->wake);
    }
    pthread_mutex_unlock(&cache->lock);
    free(lock);
}

enum lookup_status cache_lock_collect(struct lookup *lookup)
{
    struct cache *cache = lookup->handle->cache;

    pthread_mutex_lock(&cache->lock);
    bool is_waiting = link_is_listed(&lookup->waiting);
    pthread_mutex_unlock(&cache->lock);
    if (is_waiting)
        return LOOKUP_PENDING;
    if (lookup->shared.object == NULL)
        return LOOKUP_MISSING;
    if (!lookup_matches(lookup, lookup->shared.response)) {
        notes_set_hit_for_miss(&cache->notes, lookup->key_hash, HIT_FOR_MISS_VARIES);
        return LOOKUP_MISSING;
    }
    stored_release(&lookup->found);
    lookup->found = stored_hold(lookup->shared);
    lookup->loaded = false;
    return LOOKUP_FOUND;
}
