#include "spool/folder.h"

#include "base/bytes.h"
#include "base/counters.h"
#include "base/hash.h"
#include "spool/state.h"

#include <errno.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#define LARGE_NAME "large"
#define INDEX_NAME "index"
#define NEW_INDEX_NAME "index.new"

struct versions {
    const struct spool_secrets *current;
    unsigned long newest;
    bool has_ours, has_outdated;
    uint64_t secret;
};

bool spool_secrets_contain(const struct spool_secrets *secrets, uint64_t secret)
{
    for (size_t index = 0; index < secrets->count; index++) {
        if (secrets->items[index] == secret)
            return true;
    }
    return false;
}

static void note_version(void *owner, int folder, const char *name)
{
    struct versions *versions = owner;
    uint64_t secret;

    (void)folder;
    versions->newest = MAX(versions->newest, folder_version(name));
    if (!parse_folder_name(name, &secret))
        return;
    if (versions->current == NULL || spool_secrets_contain(versions->current, secret)) {
        versions->has_ours = true;
        versions->secret = secret;
    } else {
        versions->has_outdated = true;
    }
}

static bool list_path(const char *path, void (*visit)(void *, int, const char *), void *owner)
{
    int descriptor = disk_open_folder(AT_FDCWD, path);
    bool listed = descriptor >= 0 && disk_list(descriptor, visit, owner);

    disk_close(&descriptor);
    return listed;
}

static bool make_folder(int parent, const char *name)
{
    return mkdirat(parent, name, 0700) == 0 || errno == EEXIST;
}

static bool make_path(const char *path)
{
    char *partial = copy_string(path);

    for (char *slash = partial; (slash = strchr(slash + 1, '/')) != NULL; *slash = '/') {
        *slash = '\0';
        make_folder(AT_FDCWD, partial);
    }
    free(partial);
    return make_folder(AT_FDCWD, path);
}

/* Makes and locks the outer folder. False only if another has the lock. */
static bool claim(struct folder *folder)
{
    disk_close(&folder->lock);
    make_path(folder->outer_path);
    folder->lock = disk_open_folder(AT_FDCWD, folder->outer_path);
    return flock(folder->lock, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

void folder_set_secret(struct spool *spool, uint64_t secret)
{
    struct folder *folder = &spool->folder;

    spool->secret = secret;
    free(folder->path);
    folder->path = format_string("%s/%s", folder->outer_path, folder_name(secret).text);
}

bool folder_open(struct spool *spool, const char *state_dir, const struct spool_secrets *current,
                 struct failure *failure)
{
    struct folder *folder = &spool->folder;
    struct versions versions = {.current = current, .secret = random_secret()};

    folder->descriptor = folder->large = folder->lock = -1;
    folder->saved_index = -1;
    folder->outer_path = format_string("%s/spool", state_dir);
    if (!claim(folder))
        return fail(failure, "%s is in use: by another Larder, or twice in cache.disks",
                    folder->outer_path);
    list_path(folder->outer_path, note_version, &versions);
    if (versions.newest > FORMAT_VERSION)
        return fail(failure,
                    "%s has format %lu, which is newer than this version's format %d; "
                    "upgrade Larder, or remove that folder to start with an empty cache",
                    folder->outer_path, versions.newest, FORMAT_VERSION);

    folder_set_secret(spool, versions.secret);
    if (!versions.has_ours && versions.has_outdated)
        log_warning("emptying %s: it had no part in the last run, so it may have missed purges",
                    folder->outer_path);
    if (!versions.has_ours)
        return true;
    folder->descriptor = disk_open_folder(AT_FDCWD, folder->path);
    folder->large = disk_open_folder(folder->descriptor, LARGE_NAME);
    folder->saved_index = disk_open(folder->descriptor, INDEX_NAME, O_RDONLY);
    if (!packs_find(spool))
        disk_close(&folder->descriptor);
    return true;
}

void folder_close(struct folder *folder)
{
    disk_close(&(int){folder->saved_index});
    disk_close(&folder->large);
    disk_close(&folder->descriptor);
    disk_close(&folder->lock);
    free(folder->path);
    free(folder->outer_path);
}

/* Closing would not do while a child that was just forked still has the descriptor. */
void folder_unlock(struct folder *folder)
{
    flock(folder->lock, LOCK_UN);
}

bool folder_is_lost(const struct folder *folder, bool quick)
{
    struct stat opened, named;

    if (folder->descriptor < 0)
        return true;
    if (fstat(folder->descriptor, &opened) != 0)
        return errno == ESTALE;
    if (opened.st_nlink == 0 || quick)
        return opened.st_nlink == 0;
    if (stat(folder->path, &named) != 0)
        return errno == ENOENT || errno == ENOTDIR;
    return named.st_ino != opened.st_ino || named.st_dev != opened.st_dev;
}

static void remove_if_large_file(void *owner, int folder, const char *name)
{
    spool_locator locator;

    (void)owner;
    if (parse_large_name(name, &locator))
        disk_remove(folder, name);
}

static void remove_if_spool_file(void *owner, int folder, const char *name)
{
    size_t number;

    (void)owner;
    if (parse_pack_name(name, &number) || strcmp(name, INDEX_NAME) == 0 ||
        strcmp(name, NEW_INDEX_NAME) == 0 || strcmp(name, PROBE_NAME) == 0)
        disk_remove(folder, name);
}

/* Such a folder was out of reach at the start. It stays if it holds files that are not ours. */
static void remove_if_spool(void *owner, int outer, const char *name)
{
    uint64_t secret;

    if (!parse_folder_name(name, &secret))
        return;
    int folder = disk_open_folder(outer, name);
    int large = disk_open_folder(folder, LARGE_NAME);
    disk_list(large, remove_if_large_file, owner);
    disk_list(folder, remove_if_spool_file, owner);
    unlinkat(folder, LARGE_NAME, AT_REMOVEDIR);
    unlinkat(outer, name, AT_REMOVEDIR);
    disk_close(&large);
    disk_close(&folder);
}

static bool replace_descriptor(struct spool *spool, int *slot, int descriptor)
{
    if (descriptor < 0)
        return false;
    pthread_rwlock_wrlock(&spool->descriptors_lock);
    disk_close(slot);
    *slot = descriptor;
    pthread_rwlock_unlock(&spool->descriptors_lock);
    return true;
}

bool folder_create(struct spool *spool)
{
    struct folder *folder = &spool->folder;
    struct versions versions = {0};

    if (!claim(folder)) {
        errno = EBUSY;
        return false;
    }
    if (!make_path(folder->outer_path) || !list_path(folder->outer_path, note_version, &versions))
        return false;
    if (versions.newest > FORMAT_VERSION) {
        errno = EMEDIUMTYPE;
        return false;
    }
    return list_path(folder->outer_path, remove_if_spool, NULL) &&
           make_folder(AT_FDCWD, folder->path) &&
           replace_descriptor(spool, &folder->descriptor, disk_open_folder(AT_FDCWD, folder->path));
}

bool folder_mend(struct spool *spool)
{
    struct folder *folder = &spool->folder;
    struct stat status;
    bool has_large = (fstat(folder->large, &status) == 0 && status.st_nlink > 0) ||
                     (make_folder(folder->descriptor, LARGE_NAME) &&
                      replace_descriptor(spool, &folder->large,
                                         disk_open_folder(folder->descriptor, LARGE_NAME)));
    int cause = errno;

    if (!spool->file_system.is_examined)
        file_system_examine(&spool->file_system, folder->descriptor, folder->large);
    errno = cause;
    return has_large;
}

void folder_measure(struct spool *spool)
{
    struct stat status;

    if (fstat(spool->folder.large, &status) == 0)
        budget_charge(spool, &spool->folder.large_charged, disk_usage(&status));
}

static bool read_index(int descriptor, uint64_t seed, struct saved_index *saved)
{
    char head[HEADER_SIZE];
    struct header header;
    struct stat status;
    struct byte_reader metadata = {0};

    if (disk_read(descriptor, head, sizeof head, 0, true) != HEADER_SIZE ||
        header_read((struct slice){head, sizeof head}, MARK_INDEX, seed, &header) != HEADER_SOUND)
        return false;
    size_t length = HEADER_SIZE + header.metadata_length + header.body_length;
    if (fstat(descriptor, &status) != 0 || status.st_size != (int64_t)length)
        return false;

    saved->memory = allocate_raw(length);
    if (disk_read(descriptor, saved->memory, length, 0, true) != (ssize_t)length ||
        !header_contents(&header, (struct slice){saved->memory, length}, seed, &metadata.rest,
                         &saved->index))
        return false;
    saved->packed_records = (int64_t)bytes_get(&metadata, 8);
    return true;
}

bool folder_load_index(struct spool *spool, struct saved_index *saved)
{
    int descriptor = atomic_exchange(&spool->folder.saved_index, -1);

    *saved = (struct saved_index){0};
    if (descriptor < 0)
        return false;
    bool sound = read_index(descriptor, format_seed(spool->secret, INDEX_LOCATION), saved);
    disk_close(&descriptor);
    if (!sound) {
        counter_add(COUNTER_SPOOL_DAMAGED, 1);
        log_warning("the saved index in %s is damaged; rebuilding it", spool->folder.outer_path);
    }
    return sound;
}

/* Nothing is synced: an index or a record that a power cut tears fails its check when read. */
bool folder_save_index(struct spool *spool, struct slice index, int64_t packed_records)
{
    int folder = spool->folder.descriptor;
    struct buffer header = {0}, metadata = {0};

    bytes_put(&metadata, (uint64_t)packed_records, 8);
    header_write(&header, MARK_INDEX, 0, buffer_slice(&metadata), index,
                 format_seed(spool->secret, INDEX_LOCATION));
    struct slice parts[] = {buffer_slice(&header), buffer_slice(&metadata), index};
    int descriptor = disk_open(folder, NEW_INDEX_NAME, O_WRONLY | O_CREAT | O_TRUNC);
    bool saved = descriptor >= 0 && disk_write(descriptor, parts, COUNT_OF(parts), 0) &&
                 renameat(folder, NEW_INDEX_NAME, folder, INDEX_NAME) == 0;
    int cause = errno;

    disk_close(&descriptor);
    disk_remove(folder, NEW_INDEX_NAME);
    buffer_free(&header);
    buffer_free(&metadata);
    errno = cause;
    return saved;
}

bool folder_remove_index(struct folder *folder)
{
    return disk_remove(folder->descriptor, INDEX_NAME) &&
           disk_remove(folder->descriptor, NEW_INDEX_NAME) && fsync(folder->descriptor) == 0;
}
