#include "cache/admission.h"

#include "base/counters.h"
#include "cache/index.h"
#include "cache/save.h"
#include "cache/slow_reads.h"

/* How much one large fetch moves the estimate of the fetch rate. */
#define RATE_WEIGHT 0.125
#define UNWRITTEN_LIMIT (128 * MIB)
/* A body that does not tell its length may never fit. It evicts for one part in this at most. */
#define UNKNOWN_LENGTH_SHARE 4

static float seconds(int64_t duration)
{
    return (float)duration / (float)SECOND;
}

static void add_entry(struct cache *cache, struct object *object, int64_t size, int64_t cost)
{
    ENSURE(object->listed && object->entry == NULL);
    index_limit_variants(cache, object->id);

    struct entry *entry = directory_add(&cache->directory, object->id);
    entry->volume = object->volume->number;
    entry->policy.size = size;
    entry->policy.media_type = media_type_code(object->response->content_type);
    entry->policy.cost = seconds(cost);
    entry->policy.expires = object->response->parts.expires;
    object->entry = entry;
}

static void welcome(struct cache *cache, struct object *object)
{
    object->entry->held = true;
    for (; object->early_hits > 0; object->early_hits--)
        replacement_hit(object->volume->replacement, &object->entry->policy, cache_now(cache));
    counter_add(COUNTER_STORED, 1);
}

static bool disk_keeps_up(const struct volume *volume)
{
    return volume_takes_writes(volume) && volume->unwritten < UNWRITTEN_LIMIT;
}

enum outcome admission_list(struct object *object, uint64_t epoch, int64_t expected)
{
    struct cache *cache = object->cache;
    enum outcome outcome = OUTCOME_INVALIDATED;

    index_lock(cache);
    /* A cache that stores no more leaves what it has to those who are still reading it. */
    if (cache->is_leaving ||
        (expected > 0 && expected < object->length && slow_reads_spare(cache, object))) {
        outcome = OUTCOME_SPOOL;
    } else if (!index_invalidated_since(cache, object->id, epoch)) {
        index_make_way(cache, object->id);
        if (expected > object->volume->capacity ||
            (expected != ADMISSION_NO_BODY && object->length > cache->largest_object) ||
            !metadata_fits(object->response))
            outcome = OUTCOME_TOO_LARGE;
        else
            outcome = disk_keeps_up(object->volume) ? OUTCOME_STORED : OUTCOME_SPOOL;
    }
    if (outcome == OUTCOME_STORED)
        object_table_add(&cache->objects, object);
    index_unlock(cache);
    return outcome;
}

static enum outcome pack(struct cache *cache, struct object *object)
{
    if (object->length > cache->largest_object)
        return OUTCOME_TOO_LARGE;
    add_entry(cache, object, record_footprint(object, 0), object->fetch_time);
    if (!replacement_offer(object->volume->replacement, &object->entry->policy, cache_now(cache)))
        return OUTCOME_NOT_ADMITTED;
    welcome(cache, object);
    if (!save_record(object, 0))
        return OUTCOME_SPOOL;
    index_remember(cache, object);
    return OUTCOME_STORED;
}

static void add_file_entry(struct cache *cache, struct object *object, int64_t expected)
{
    int64_t transfer_time = (int64_t)((double)expected / cache->fetch_rate * (double)SECOND);

    add_entry(cache, object, record_footprint(object, expected),
              object->fetch_time + transfer_time);
}

static enum outcome create_file(struct object *object)
{
    object->file = spool_file_create(object->volume->spool);
    if (object->file == NULL)
        return OUTCOME_SPOOL;
    object->entry->locator = spool_file_locator(object->file);
    /* With metadata, the blocks that it has got so far are of use after a crash. */
    if (object->joinable)
        save_record(object, 0);
    return OUTCOME_STORED;
}

/* The policy decides with every earlier hit in mind, as it does in the simulator. */
static bool begin_admission(struct cache_handle *handle, struct object *object)
{
    index_lock(handle->cache);
    index_follow_spools(handle->cache);
    index_apply_hits(handle);
    return object->listed;
}

static enum outcome end_admission(struct object *object, enum outcome outcome)
{
    if (outcome != OUTCOME_STORED)
        index_drop_object(object->cache, object);
    index_unlock(object->cache);
    return outcome;
}

enum outcome admission_pack(struct cache_handle *handle, struct object *object)
{
    if (!begin_admission(handle, object))
        return end_admission(object, OUTCOME_INVALIDATED);
    return end_admission(object, pack(object->cache, object));
}

enum outcome admission_open_file(struct cache_handle *handle, struct object *object,
                                 int64_t expected)
{
    if (!begin_admission(handle, object))
        return end_admission(object, OUTCOME_INVALIDATED);
    add_file_entry(object->cache, object, expected);
    if (!replacement_judge(object->volume->replacement, &object->entry->policy,
                           cache_now(object->cache)))
        return end_admission(object, OUTCOME_NOT_ADMITTED);
    return end_admission(object, create_file(object));
}

enum outcome admission_open_media(struct cache_handle *handle, struct object *object)
{
    if (!begin_admission(handle, object))
        return end_admission(object, OUTCOME_INVALIDATED);
    if (object->file != NULL)
        return end_admission(object, OUTCOME_STORED);
    object->early_hits = 0; /* the policy has counted its readers as they came */
    add_file_entry(object->cache, object, object->length);
    return end_admission(object, create_file(object));
}

bool admission_fits_whole(const struct object *object)
{
    return object->length <= object->cache->largest_object &&
           spool_file_footprint(metadata_length(object_metadata(object)), object->length) <=
               object->volume->capacity;
}

static bool could_grow(const struct cache *cache, const struct object *object, int64_t bytes)
{
    int64_t total = object->kept_bytes + bytes;

    if (object->length != HTTP_LENGTH_UNKNOWN)
        total = MIN(total, object->length);
    return object->entry != NULL && object->volume->unwritten < UNWRITTEN_LIMIT &&
           total <= cache->largest_object &&
           record_footprint(object, total) <= object->volume->capacity;
}

bool admission_could_grow(struct object *object, int64_t bytes)
{
    index_lock(object->cache);
    bool could = could_grow(object->cache, object, bytes) && spool_keeps_up(object->volume->spool);
    index_unlock(object->cache);
    return could;
}

static bool reserve(struct cache *cache, struct object *object, struct reservation *reservation,
                    int64_t bytes)
{
    if (!could_grow(cache, object, reservation->used + bytes))
        return false;

    int64_t more = reservation->used + bytes - reservation->granted;
    struct replacement_usage usage = replacement_usage(object->volume->replacement);
    if (object->length == HTTP_LENGTH_UNKNOWN &&
        reservation->granted + more > usage.capacity / UNKNOWN_LENGTH_SHARE &&
        usage.used + usage.reserved + more > usage.capacity)
        return false;

    reservation->media_type = object->entry->policy.media_type;
    if (!replacement_reserve(object->volume->replacement, reservation->media_type, more,
                             cache_now(cache)))
        return false;
    reservation->granted += more;
    return object->entry != NULL; /* the policy may have picked this very object */
}

bool admission_reserve(struct object *object, struct reservation *reservation, int64_t bytes,
                       int64_t ahead)
{
    struct cache *cache = object->cache;

    if (reservation->used + bytes > reservation->granted) {
        index_lock(cache);
        bool granted = reserve(cache, object, reservation, MAX(bytes, ahead)) ||
                       reserve(cache, object, reservation, bytes);
        index_unlock(cache);
        if (!granted)
            return false;
    }
    reservation->used += bytes;
    ENSURE(reservation->used <= reservation->granted);
    return true;
}

/* Tells the policies of the object's present size, cost and expiry. It may not survive that. */
static void account(struct cache *cache, struct object *object)
{
    struct entry *entry = object->entry;
    int64_t size = record_footprint(object, object->kept_bytes);
    float cost = seconds(object->fetch_time);
    uint32_t expires = object->response->parts.expires;

    if (entry->held) {
        replacement_update(object->volume->replacement, &entry->policy, size, cost, expires,
                           cache_now(cache));
    } else {
        entry->policy.size = size;
        entry->policy.cost = cost;
        entry->policy.expires = expires;
        if (replacement_insert(object->volume->replacement, &entry->policy, cache_now(cache)))
            welcome(cache, object);
        else
            index_drop_object(cache, object);
    }
    if (object->entry != NULL)
        index_remember(cache, object);
}

bool admission_settle(struct cache_handle *handle, struct object *object,
                      const struct reservation *reservation, int64_t fetch_time)
{
    struct cache *cache = object->cache;

    begin_admission(handle, object);
    if (reservation->granted > 0)
        replacement_unreserve(object->volume->replacement, reservation->media_type,
                              reservation->granted);
    if (reservation->used > SPOOL_PACKED_BODY_LIMIT && fetch_time > 0) {
        double rate = (double)reservation->used / seconds(fetch_time);
        cache->fetch_rate += RATE_WEIGHT * (rate - cache->fetch_rate);
    }
    if (object->entry != NULL) {
        object->kept_bytes = MIN(object->kept_bytes + reservation->used, object->length);
        account(cache, object);
    }

    bool held = object->entry != NULL && save_record(object, 0);
    index_unlock(cache);
    return held;
}

void cache_refresh(struct object *object, struct response *response)
{
    struct cache *cache = object->cache;

    index_lock(cache);
    /* If the 304 has changed Vary, the object is no longer where look-ups would search. */
    if (cache_id_of(cache, response) != object->id || !metadata_fits(response))
        index_drop_object(cache, object);
    object_table_set_response(&cache->objects, object, response);
    if (object->entry != NULL && object->entry->held)
        account(cache, object);
    /* If the spool takes no writes it keeps the older head, which at worst is validated again. */
    if (object->entry != NULL && object->entry->held && spool_keeps_up(object->volume->spool))
        save_record(object, 0);
    index_unlock(cache);
}
