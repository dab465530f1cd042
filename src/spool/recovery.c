/* Learning what an earlier run left: from the saved index, or else from the records themselves. */
#include "base/counters.h"
#include "spool/handle.h"
#include "spool/state.h"

#include <unistd.h>

/* A file that will not open, as when descriptors run out, is tried again so often in all. */
#define RETRY_LIMIT 50
#define RETRY_PAUSE (100 * MILLISECOND)

struct scan {
    struct spool *spool;
    const struct spool_recovery *recovery;
    char *segment; /* NULL if there is no need to read packs */
    bool indexed;  /* the caller has an index, so it will miss, and count, what is damaged */
    int retries;
};

static bool claim_large(struct spool *spool, spool_locator locator)
{
    struct catalog_entry *entry = catalog_find(&spool->catalog, locator);

    if (entry == NULL || !entry->unclaimed || entry->deleted)
        return false;
    entry->unclaimed = false;
    return true;
}

bool spool_adopt(struct spool *spool, spool_locator locator)
{
    bool large = locator_is_large(locator);
    struct extent extent = extent_of_locator(locator);
    int64_t last_unit = extent.address % PACK_SIZE + extent.length - UNIT_SIZE;

    if (!large && last_unit >= packs_found_length(spool, (size_t)(extent.address / PACK_SIZE)))
        return false;
    pthread_mutex_lock(&spool->lock);
    bool adopted = large ? claim_large(spool, locator) : space_claim(&spool->space, extent);
    spool->adopted += adopted && !large;
    spool->adopted_any |= adopted;
    pthread_mutex_unlock(&spool->lock);
    return adopted;
}

/* Erases what is damaged, so that it is counted once and can never be found again. */
static void erase_damage(const struct scan *scan, int64_t address, int64_t length)
{
    struct spool *spool = scan->spool;

    counter_add(COUNTER_SPOOL_DAMAGED, !scan->indexed);
    pthread_mutex_lock(&spool->lock);
    queue_add_deletion(spool, locator_of_extent((struct extent){address, length, 1}));
    queue_unlock(spool);
}

/* Returns the length of the sound record that `bytes` start with, or else 0. */
static int64_t examine(const struct scan *scan, struct slice bytes, struct extent *extent,
                       struct slice *metadata)
{
    uint64_t seed = format_seed(scan->spool->secret, (uint64_t)extent->address);
    struct header header;
    struct slice body;
    enum header_verdict verdict = header_read(bytes, MARK_PACKED, seed, &header);

    if (verdict == HEADER_SOUND && header_contents(&header, bytes, seed, metadata, &body)) {
        extent->length = packed_length(metadata->length, body.length);
        extent->generation = header.generation;
    } else if (verdict != HEADER_ABSENT) {
        erase_damage(scan, extent->address, UNIT_SIZE);
    }
    return extent->length;
}

static bool scan_segment(struct scan *scan, int64_t address)
{
    const struct spool_recovery *recovery = scan->recovery;
    int64_t skipped;

    scan->spool->health.recovery_stepped = clock_steady();
    ssize_t count = packs_read_segment(scan->spool, address, scan->segment, &skipped);
    if (count < 0) {
        health_read_failed(scan->spool, true);
        erase_damage(scan, address, 0);
    }
    for (int64_t offset = 0, length; offset < count; offset += MAX(length, UNIT_SIZE)) {
        struct slice bytes = {scan->segment + offset, (size_t)(count - offset)}, metadata;
        struct extent extent = {.address = address + skipped + offset};
        length = examine(scan, bytes, &extent, &metadata);
        if (length > 0 && spool_adopt(scan->spool, locator_of_extent(extent)) &&
            !recovery->record(recovery->owner, locator_of_extent(extent), metadata,
                              length + SPOOL_INDEX_ALLOWANCE))
            return false;
    }
    return true;
}

/* Hands each segment over for new records as soon as its old ones are known. */
static bool open_packs(struct scan *scan)
{
    struct spool *spool = scan->spool;
    int64_t length;

    for (size_t number = 0; (length = packs_found_length(spool, number)) >= 0; number++) {
        for (int64_t offset = 0; offset < length; offset += SEGMENT_SIZE) {
            int64_t address = (int64_t)number * PACK_SIZE + offset;
            if (scan->segment != NULL && !scan_segment(scan, address))
                return false;
            pthread_mutex_lock(&spool->lock);
            space_open_segment(&spool->space, address);
            pthread_mutex_unlock(&spool->lock);
        }
    }
    return true;
}

static bool scan_packs(struct scan *scan)
{
    scan->segment = allocate_raw(SEGMENT_SIZE);
    bool finished = open_packs(scan);
    free(scan->segment);
    return finished;
}

static bool scan_file(struct scan *scan, spool_locator locator)
{
    struct spool_file *file = NULL;
    enum spool_status status;
    bool no_metadata = false;

    scan->spool->health.recovery_stepped = clock_steady();
    while ((status = handle_load(scan->spool, locator, &file, &no_metadata)) == SPOOL_FAILED &&
           scan->retries++ < RETRY_LIMIT)
        usleep(RETRY_PAUSE);
    if (status != SPOOL_DONE) {
        counter_add(COUNTER_SPOOL_DAMAGED, !no_metadata);
        return true;
    }
    bool goes_on =
        !spool_adopt(scan->spool, locator) ||
        scan->recovery->record(
            scan->recovery->owner, locator, (struct slice){file->metadata, file->metadata_length},
            spool_file_footprint(file->metadata_length, handle_body_bytes(file)));
    handle_free(file);
    return goes_on;
}

static bool is_unclaimed(const struct catalog_entry *entry)
{
    return entry->unclaimed;
}

static bool scan_files(struct scan *scan)
{
    size_t count, index = 0;
    spool_locator *locators = catalog_select(scan->spool, is_unclaimed, &count);

    while (index < count && scan_file(scan, locators[index]))
        index++;
    free(locators);
    return index == count;
}

static bool delete_record(void *owner, spool_locator locator, struct slice metadata,
                          int64_t footprint)
{
    (void)metadata, (void)footprint;
    spool_delete(owner, locator);
    return true;
}

/* Records that the caller left out must go, or a scan after a later crash would bring them back. */
static bool finish_from_index(struct spool *spool, bool any_left_out)
{
    struct spool_recovery sweep = {.record = delete_record, .owner = spool};
    struct scan scan = {.spool = spool, .recovery = &sweep, .indexed = true};

    return any_left_out ? scan_packs(&scan) : open_packs(&scan);
}

static bool find_records(struct spool *spool, const struct spool_recovery *recovery)
{
    struct scan scan = {.spool = spool, .recovery = recovery};
    struct saved_index saved;

    spool->health.recovery_stepped = clock_steady();
    bool loaded = folder_load_index(spool, &saved);
    spool->health.recovery_stepped = 0;

    bool indexed =
        loaded && recovery->index != NULL && recovery->index(recovery->owner, saved.index);
    free(saved.memory);
    pthread_mutex_lock(&spool->lock);
    bool adopted_any = spool->adopted_any, any_left_out = spool->adopted != saved.packed_records;
    pthread_mutex_unlock(&spool->lock);

    if (indexed)
        return finish_from_index(spool, any_left_out);
    return !adopted_any && scan_files(&scan) && scan_packs(&scan);
}

void spool_recover(struct spool *spool, const struct spool_recovery *recovery)
{
    queue_drain(spool); /* for its survey of the large files */
    bool found = find_records(spool, recovery);
    spool->health.recovery_stepped = 0;
    if (!found)
        return;
    pthread_mutex_lock(&spool->lock);
    spool->recovered = true;
    pthread_mutex_unlock(&spool->lock);
    catalog_delete_if(spool, is_unclaimed);
    queue_nudge(spool);
}
