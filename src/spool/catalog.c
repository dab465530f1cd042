#include "spool/catalog.h"

#include "base/hash.h"
#include "spool/handle.h"
#include "spool/state.h"

#include <sys/resource.h>

#define FIRST_BUCKET_COUNT 64
#define IDLE_HANDLE_LIMIT 256
#define IDLE_DESCRIPTOR_SHARE 32 /* idle handles take at most 1 descriptor in this many */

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

/* Places of large records are random, so they need no hashing. */
static struct catalog_entry **find_slot(const struct catalog *catalog, spool_locator place)
{
    struct catalog_entry **slot = &catalog->buckets[place & (catalog->bucket_count - 1)];

    while (*slot != NULL && (*slot)->place != place)
        slot = &(*slot)->next;
    return slot;
}

struct catalog_entry *catalog_find(const struct catalog *catalog, spool_locator place)
{
    return *find_slot(catalog, place);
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
            *find_slot(catalog, entry->place) = entry;
        }
    }
    free(old_buckets);
}

struct catalog_entry *catalog_add(struct catalog *catalog, spool_locator place)
{
    struct catalog_entry *entry = allocate(sizeof *entry);

    if (++catalog->count > 2 * catalog->bucket_count)
        grow(catalog);
    entry->place = place;
    *find_slot(catalog, place) = entry;
    return entry;
}

static void drop_entry(struct spool *spool, struct catalog_entry **slot)
{
    struct catalog_entry *entry = *slot;

    if (entry->file != NULL && entry->file->references == 0)
        handle_retire(entry->file);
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
    spool_locator *places = allocate_raw((catalog->count + 1) * sizeof *places);
    *count = 0;
    for (size_t index = 0; index < catalog->bucket_count; index++) {
        for (struct catalog_entry *entry = catalog->buckets[index]; entry; entry = entry->next) {
            if (!entry->deleted && test(entry))
                places[(*count)++] = entry->place;
        }
    }
    pthread_mutex_unlock(&spool->lock);
    return places;
}

void catalog_delete_if(struct spool *spool, bool (*test)(const struct catalog_entry *entry))
{
    size_t count;
    spool_locator *places = catalog_select(spool, test, &count);

    for (size_t index = 0; index < count; index++)
        spool_delete(spool, places[index]);
    free(places);
}

static void note_found_file(void *owner, int folder, const char *name)
{
    struct spool *spool = owner;
    struct stat status;
    spool_locator place;

    if (!parse_large_name(name, &place) ||
        fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISREG(status.st_mode))
        return;
    pthread_mutex_lock(&spool->lock);
    if (catalog_find(&spool->catalog, place) == NULL) {
        struct catalog_entry *entry = catalog_add(&spool->catalog, place);
        entry->unclaimed = true;
        budget_charge(spool, &entry->charged, budget_file_charge(disk_usage(&status)));
        /* Too late to be adopted. */
        if (spool->recovered)
            writer_add_deletion(spool, place);
    }
    pthread_mutex_unlock(&spool->lock);
}

bool catalog_survey(struct spool *spool)
{
    folder_measure(spool);
    spool->folder.large_unsynced = true;
    return disk_list(spool->folder.large, note_found_file, spool);
}

bool catalog_remove(struct spool *spool, spool_locator place)
{
    if (!disk_remove(spool->folder.large, large_name(place).text))
        return false;
    spool->folder.large_unsynced = true;

    pthread_mutex_lock(&spool->lock);
    struct catalog_entry **slot = find_slot(&spool->catalog, place);
    if (*slot != NULL)
        drop_entry(spool, slot);
    pthread_mutex_unlock(&spool->lock);
    return true;
}
