#include "spool/catalog.h"

#include "base/counters.h"
#include "base/hash.h"
#include "spool/handle.h"
#include "spool/state.h"

#include <sys/resource.h>

#define FIRST_BUCKET_COUNT 64
#define IDLE_HANDLE_LIMIT 256
#define IDLE_DESCRIPTOR_SHARE 32 /* idle handles take at most 1 descriptor in this many */
/* A handle with more groups than this takes too much memory to be kept idle. */
#define IDLE_GROUP_LIMIT 2

void catalog_init(struct catalog *catalog)
{
    struct rlimit descriptors = {0};

    getrlimit(RLIMIT_NOFILE, &descriptors);
    *catalog = (struct catalog){
        .buckets = allocate(FIRST_BUCKET_COUNT * sizeof *catalog->buckets),
        .bucket_count = FIRST_BUCKET_COUNT,
        .sequence = random_secret(),
        .idle_limit = MIN(descriptors.rlim_cur / IDLE_DESCRIPTOR_SHARE, IDLE_HANDLE_LIMIT),
        .survey_began = clock_steady(),
    };
    list_init(&catalog->idle);
}

/* Locators of large records are random, so they need no hashing. */
static struct catalog_entry **find_slot(const struct catalog *catalog, spool_locator locator)
{
    struct catalog_entry **slot = &catalog->buckets[locator & (catalog->bucket_count - 1)];

    while (*slot != NULL && (*slot)->locator != locator)
        slot = &(*slot)->next;
    return slot;
}

struct catalog_entry *catalog_find(const struct catalog *catalog, spool_locator locator)
{
    return *find_slot(catalog, locator);
}

static void grow(struct catalog *catalog)
{
    struct catalog_entry **old_buckets = catalog->buckets;
    size_t old_count = catalog->bucket_count;

    catalog->bucket_count *= 2;
    catalog->buckets = allocate(catalog->bucket_count * sizeof *catalog->buckets);
    for (size_t index = 0; index < old_count; index++) {
        for (struct catalog_entry *entry = old_buckets[index], *next; entry != NULL; entry = next) {
            next = entry->next;
            entry->next = NULL;
            *find_slot(catalog, entry->locator) = entry;
        }
    }
    free(old_buckets);
}

struct catalog_entry *catalog_add(struct catalog *catalog, spool_locator locator)
{
    struct catalog_entry *entry = allocate(sizeof *entry);

    if (++catalog->count > 2 * catalog->bucket_count)
        grow(catalog);
    entry->locator = locator;
    *find_slot(catalog, locator) = entry;
    return entry;
}

static void leave_idle_list(struct spool_file *file)
{
    if (link_is_listed(&file->idle))
        file->spool->catalog.idle_count--;
    link_remove(&file->idle);
}

static enum spool_status free_retired(struct spool *spool, const struct change *change)
{
    (void)spool;
    handle_free(change->owner);
    return SPOOL_DONE;
}

/* Has the writer free a handle. */
static void retire(struct spool_file *file)
{
    struct catalog_entry *entry = catalog_find(&file->spool->catalog, file->locator);

    ENSURE(file->references == 0);
    leave_idle_list(file);
    if (entry != NULL) {
        entry->file = NULL;
        entry->lent = file->lent;
    }
    queue_add(file->spool, &(struct change){.run = free_retired, .owner = file});
}

static void set_aside(struct spool_file *file)
{
    struct catalog *catalog = &file->spool->catalog;

    if (catalog_find(catalog, file->locator) == NULL || file->metadata_length > HEAD_SIZE ||
        file->group_count > IDLE_GROUP_LIMIT) {
        retire(file);
        return;
    }
    ENSURE(!link_is_listed(&file->idle));
    list_append(&catalog->idle, &file->idle);
    if (++catalog->idle_count > catalog->idle_limit)
        retire(CONTAINER_OF(list_first(&catalog->idle), struct spool_file, idle));
}

void catalog_keep_none_idle(struct spool *spool)
{
    struct catalog *catalog = &spool->catalog;

    catalog->idle_limit = 0;
    while (!list_is_empty(&catalog->idle))
        retire(CONTAINER_OF(list_first(&catalog->idle), struct spool_file, idle));
}

void spool_file_close(struct spool_file *file)
{
    if (file == NULL)
        return;
    struct spool *spool = file->spool;
    pthread_mutex_lock(&spool->lock);
    ENSURE(file->references > 0);
    if (--file->references == 0)
        set_aside(file);
    queue_unlock(spool);
}

static void drop_entry(struct spool *spool, struct catalog_entry **slot)
{
    struct catalog_entry *entry = *slot;

    if (entry->file != NULL && entry->file->references == 0)
        retire(entry->file);
    *slot = entry->next;
    spool->catalog.count--;
    budget_charge(spool, &entry->charged, 0);
    free(entry);
}

void catalog_clear(struct spool *spool)
{
    for (size_t index = 0; index < spool->catalog.bucket_count; index++) {
        while (spool->catalog.buckets[index] != NULL)
            drop_entry(spool, &spool->catalog.buckets[index]);
    }
}

spool_locator *catalog_select(struct spool *spool, bool (*test)(const struct catalog_entry *entry),
                              size_t *count)
{
    const struct catalog *catalog = &spool->catalog;

    pthread_mutex_lock(&spool->lock);
    spool_locator *locators = allocate_raw((catalog->count + 1) * sizeof *locators);
    *count = 0;
    for (size_t index = 0; index < catalog->bucket_count; index++) {
        for (struct catalog_entry *entry = catalog->buckets[index]; entry; entry = entry->next) {
            if (!entry->deleted && test(entry))
                locators[(*count)++] = entry->locator;
        }
    }
    pthread_mutex_unlock(&spool->lock);
    return locators;
}

void catalog_delete_if(struct spool *spool, bool (*test)(const struct catalog_entry *entry))
{
    const struct catalog *catalog = &spool->catalog;

    pthread_mutex_lock(&spool->lock);
    for (size_t index = 0; index < catalog->bucket_count; index++) {
        for (struct catalog_entry *entry = catalog->buckets[index]; entry; entry = entry->next) {
            if (!entry->deleted && test(entry)) {
                entry->deleted = true;
                queue_add_deletion(spool, entry->locator);
            }
        }
    }
    queue_unlock(spool);
}

/* Takes a reference to the record's handle. If it has none, `offered` becomes that. */
static enum spool_status share(struct spool *spool, spool_locator locator,
                               struct spool_file *offered, struct spool_file **shared)
{
    enum spool_status status = SPOOL_WOULD_BLOCK;

    pthread_mutex_lock(&spool->lock);
    struct catalog_entry *entry = catalog_find(&spool->catalog, locator);
    if (entry == NULL ? spool->catalog.survey_began == 0 : entry->deleted) {
        status = SPOOL_GONE;
    } else if (entry != NULL && (entry->file != NULL || offered != NULL)) {
        if (entry->file == NULL) {
            entry->file = offered;
            offered->lent = entry->lent;
        }
        *shared = entry->file;
        entry->file->references++;
        leave_idle_list(entry->file);
        status = SPOOL_DONE;
    }
    pthread_mutex_unlock(&spool->lock);
    return status;
}

static enum spool_status load_and_share(struct spool *spool, spool_locator locator,
                                        struct spool_file **shared)
{
    struct spool_file *loaded = NULL;
    bool no_metadata;
    enum spool_status status = handle_load(spool, locator, &loaded, &no_metadata);

    if (status != SPOOL_DONE)
        return status;
    /* Not in handle_load(), or a scan would count it too. */
    counter_add(COUNTER_SPOOL_DAMAGED, loaded->cut_short);
    /* Only the survey at the start can keep a record from being known. */
    while ((status = share(spool, locator, loaded, shared)) == SPOOL_WOULD_BLOCK)
        queue_drain(spool);
    if (*shared != loaded)
        handle_free(loaded);
    return status;
}

enum spool_status catalog_read(struct spool *spool, spool_locator locator, bool may_wait,
                               struct spool_record *record)
{
    struct spool_file *file = NULL;
    enum spool_status status = share(spool, locator, NULL, &file);

    if (status == SPOOL_WOULD_BLOCK && may_wait)
        status = load_and_share(spool, locator, &file);
    if (status != SPOOL_DONE)
        return status;

    pthread_mutex_lock(&file->lock);
    if (file->metadata != NULL) {
        record->memory = slice_to_string((struct slice){file->metadata, file->metadata_length});
        record->metadata = (struct slice){record->memory, file->metadata_length};
        record->file = file;
    }
    pthread_mutex_unlock(&file->lock);
    if (record->file != NULL)
        return SPOOL_DONE;
    spool_file_close(file);
    return SPOOL_GONE;
}

static void note_found_file(void *owner, int folder, const char *name)
{
    struct spool *spool = owner;
    struct stat status;
    spool_locator locator;

    spool->health.writer_stepped = clock_steady();
    if (!parse_large_name(name, &locator) ||
        fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISREG(status.st_mode))
        return;
    pthread_mutex_lock(&spool->lock);
    if (catalog_find(&spool->catalog, locator) == NULL) {
        struct catalog_entry *entry = catalog_add(&spool->catalog, locator);
        entry->unclaimed = true;
        budget_charge(spool, &entry->charged, budget_file_charge(disk_usage(&status)));
        /* Too late to be adopted. */
        if (spool->recovered)
            queue_add_deletion(spool, locator);
    }
    pthread_mutex_unlock(&spool->lock);
}

bool catalog_survey(struct spool *spool)
{
    folder_measure(spool);
    spool->folder.large_unsynced = true;
    return disk_list(spool->folder.large, note_found_file, spool);
}

bool catalog_remove(struct spool *spool, spool_locator locator)
{
    if (!disk_remove(spool->folder.large, large_name(locator).text))
        return false;
    spool->folder.large_unsynced = true;

    pthread_mutex_lock(&spool->lock);
    struct catalog_entry **slot = find_slot(&spool->catalog, locator);
    if (*slot != NULL)
        drop_entry(spool, slot);
    pthread_mutex_unlock(&spool->lock);
    return true;
}
