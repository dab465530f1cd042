#include "cache/index_file.h"

#include "base/bytes.h"
#include "base/counters.h"
#include "cache/index.h"
#include "cache/load.h"

/* An index of another version is not an error: the records alone are enough. */
#define INDEX_VERSION 1
/* This one names the secret of its ids, which in the first is the spool's own. */
#define INDEX_VERSION_WITH_SECRET 2
/* Entries that are restored in one hold of the cache's lock. */
#define RESTORE_BATCH 256

_Static_assert(8 + 1 + REPLACEMENT_SAVED_ENTRY_LIMIT <= SPOOL_INDEX_ALLOWANCE,
               "the spool must have left room for each entry");

static void save_entry(void *output, struct policy_entry *policy_entry, struct slice saved)
{
    struct entry *entry = CONTAINER_OF(policy_entry, struct entry, policy);

    entry->held = false;
    bytes_put(output, entry->locator, 8);
    bytes_put(output, saved.length, 1);
    buffer_append(output, saved);
}

void index_file_save(struct volume *volume, struct buffer *output)
{
    uint64_t secret = volume->cache->secret;
    bool names_secret = secret != spool_secret(volume->spool);
    struct buffer header = {0};

    replacement_save_header(volume->replacement, &header);
    bytes_put(output, names_secret ? INDEX_VERSION_WITH_SECRET : INDEX_VERSION, 4);
    if (names_secret)
        bytes_put(output, secret, 8);
    bytes_put_slice(output, buffer_slice(&header));
    buffer_free(&header);
    replacement_save_entries(volume->replacement, save_entry, output);
}

/* Requests are being served meanwhile, and what they have stored or invalidated is newer. */
static bool is_superseded(struct cache *cache, uint64_t id)
{
    struct id_query query = {.id = id};
    struct stored listed = object_table_find(&cache->objects, query);
    bool superseded = listed.object != NULL || directory_find(&cache->directory, query) != NULL;

    stored_release(&listed);
    return superseded || index_invalidated_since(cache, id, 0);
}

/*
 * A crash can leave a response on one disk and its successor on another. Both go, since telling
 * which is which would make one disk wait for the other.
 */
static void drop_copy_elsewhere(const struct volume *volume, uint64_t id)
{
    struct cache *cache = volume->cache;
    struct entry *copy = directory_find(&cache->directory, (struct id_query){.id = id});

    if (copy != NULL && copy->volume != volume->number && volume_of(cache, copy)->spool != NULL)
        index_drop_entry(cache, copy);
}

static void restore(struct volume *volume, spool_locator locator,
                    const struct policy_entry *described, struct slice saved)
{
    struct cache *cache = volume->cache;

    if (is_superseded(cache, described->key) || cache->directory.count >= DIRECTORY_LIMIT) {
        drop_copy_elsewhere(volume, described->key);
        spool_delete(volume->spool, locator);
        return;
    }

    struct entry *entry = directory_add(&cache->directory, described->key);
    entry->policy.size = described->size;
    entry->policy.media_type = described->media_type;
    entry->policy.cost = described->cost;
    entry->policy.expires = described->expires;
    entry->locator = locator;
    entry->volume = volume->number;
    entry->held = true;
    replacement_restore(volume->replacement, &entry->policy, saved, cache_now(cache));
}

static void restore_saved_entry(struct volume *volume, struct byte_reader *reader)
{
    spool_locator locator = bytes_get(reader, 8);
    struct slice saved = bytes_take(reader, bytes_get(reader, 1));
    struct policy_entry described = {0};

    if (reader->overrun || !spool_adopt(volume->spool, locator))
        counter_add(COUNTER_SPOOL_DAMAGED, 1);
    else if (replacement_describe_saved(saved, &described))
        restore(volume, locator, &described, saved);
    else
        spool_delete(volume->spool, locator);
}

static bool has_our_ids(const struct volume *volume, struct byte_reader *reader)
{
    uint64_t version = bytes_get(reader, 4), secret = volume->cache->secret;

    if (version == INDEX_VERSION)
        return spool_secret(volume->spool) == secret;
    return version == INDEX_VERSION_WITH_SECRET && bytes_get(reader, 8) == secret;
}

static bool restore_index(void *owner, struct slice index)
{
    struct volume *volume = owner;
    struct cache *cache = volume->cache;
    struct byte_reader reader = {.rest = index};

    if (!has_our_ids(volume, &reader))
        return false;
    index_lock(cache);
    bool understood = replacement_restore_header(volume->replacement, bytes_get_slice(&reader));
    index_unlock(cache);

    while (understood && reader.rest.length > 0) {
        index_lock(cache);
        for (int count = 0; count < RESTORE_BATCH && reader.rest.length > 0; count++)
            restore_saved_entry(volume, &reader);
        index_yield(cache);
    }
    return understood;
}

/* Such a record is taken to be older than one that was stored since the clock went back. */
static bool is_from_the_future(int64_t arrival_time)
{
    return arrival_time > clock_wall();
}

static bool arrived_before(struct volume *volume, struct entry_locator where, int64_t time)
{
    struct stored stored;

    if (load_privately(volume, where, true, &stored) != SPOOL_DONE)
        return false;
    int64_t arrival_time = stored.response->parts.arrival.time;
    bool earlier = arrival_time < time || is_from_the_future(arrival_time);
    stored_release(&stored);
    return earlier;
}

/* A crash can leave a record beside the one that replaced it. The lock is let go for the read. */
static void drop_earlier_copy(struct volume *volume, uint64_t id, int64_t arrival_time)
{
    struct cache *cache = volume->cache;
    struct id_query query = {.id = id};
    struct entry *copy = directory_find(&cache->directory, query);

    if (copy == NULL || copy->volume != volume->number || copy->locator == SPOOL_NOWHERE ||
        is_from_the_future(arrival_time))
        return;
    struct entry_locator where = {id, copy->locator};
    index_unlock(cache);
    bool earlier = arrived_before(volume, where, arrival_time);
    index_lock(cache);

    copy = directory_find(&cache->directory, query);
    if (earlier && copy != NULL && copy->volume == volume->number && copy->locator == where.locator)
        index_drop_entry(cache, copy);
}

static bool restore_record(void *owner, spool_locator locator, struct slice bytes,
                           int64_t footprint)
{
    struct volume *volume = owner;
    struct cache *cache = volume->cache;
    struct metadata metadata;

    if (!metadata_read(bytes, &metadata)) {
        counter_add(COUNTER_SPOOL_DAMAGED, 1);
        spool_delete(volume->spool, locator);
        return true;
    }

    struct policy_entry described = {.key = cache_id_of(cache, metadata.response),
                                     .size = footprint,
                                     .media_type = media_type_code(metadata.response->content_type),
                                     .cost = (float)metadata.fetch_time / (float)SECOND,
                                     .expires = metadata.response->parts.expires};
    index_lock(cache);
    drop_earlier_copy(volume, described.key, metadata.response->parts.arrival.time);
    restore(volume, locator, &described, (struct slice){0});
    index_unlock(cache);
    response_release(metadata.response);
    volume->cut_short = cache->maintenance.stopping;
    return !volume->cut_short;
}

void index_file_load(struct volume *volume)
{
    struct spool_recovery recovery = {restore_index, restore_record, volume};

    spool_recover(volume->spool, &recovery);
}
