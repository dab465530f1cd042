#include "unit/spool/rig.h"

#include "base/bytes.h"
#include "base/clock.h"
#include "spool/format.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

#define PATTERN_STARTS (256 * KIB)

void rig_open(struct rig *rig)
{
    struct failure failure;

    rig->spool = spool_open(rig->folder, rig->size, 0, &failure);
    ck_assert_msg(rig->spool != NULL, "%s", failure.message);
}

void rig_start(struct rig *rig, int64_t size)
{
    const char *scratch = getenv("TMPDIR");

    *rig = (struct rig){.size = size};
    snprintf(rig->folder, sizeof rig->folder, "%s/larder-spool-XXXXXX",
             scratch != NULL ? scratch : "/tmp");
    ck_assert_ptr_nonnull(mkdtemp(rig->folder));
    rig_open(rig);
    rig_recover(rig);
}

static void add_found(struct rig *rig, struct item item)
{
    if ((rig->found_count & (rig->found_count - 1)) == 0)
        rig->found = reallocate(rig->found, 2 * rig->found_count + 1, sizeof item);
    rig->found[rig->found_count++] = item;
}

static bool take_index(void *owner, struct slice index)
{
    struct rig *rig = owner;
    struct item item;

    rig->used_index = true;
    for (; index.length > 0; index = slice_skip(index, sizeof item)) {
        memcpy(&item, index.data, sizeof item);
        if (spool_adopt(rig->spool, item.locator))
            add_found(rig, item);
    }
    return true;
}

static bool take_record(void *owner, spool_locator locator, struct slice metadata,
                        int64_t footprint)
{
    struct byte_reader reader = {.rest = metadata};
    struct item item = {.id = bytes_get(&reader, 8), .locator = locator};

    item.length = (int64_t)bytes_get(&reader, 8);
    require(locator_is_large(locator) || footprint == item_footprint(&item));
    add_found(owner, item);
    return true;
}

void rig_recover(struct rig *rig)
{
    rig->found_count = 0;
    rig->used_index = false;
    spool_recover(rig->spool, &(struct spool_recovery){take_index, take_record, rig});
}

void rig_close(struct rig *rig, const struct item *items, size_t count)
{
    spool_close(rig->spool, (struct slice){(const char *)items, count * sizeof *items});
    rig->spool = NULL;
}

void rig_restart(struct rig *rig, const struct item *items, size_t count)
{
    rig_close(rig, items, count);
    rig_open(rig);
    rig_recover(rig);
}

void rig_finish(struct rig *rig)
{
    if (rig->spool != NULL)
        rig_close(rig, NULL, 0);
    remove_tree(rig->folder);
    free(rig->found);
}

bool rig_found(const struct rig *rig, const struct item *item)
{
    for (size_t index = 0; index < rig->found_count; index++) {
        if (memcmp(&rig->found[index], item, sizeof *item) == 0)
            return true;
    }
    return false;
}

struct path rig_path(const struct rig *rig, uint64_t secret, const char *name)
{
    struct path path;

    snprintf(path.text, sizeof path.text, "%s/spool/%s/%.64s", rig->folder,
             folder_name(secret).text, name);
    return path;
}

struct path rig_large_path(const struct rig *rig, const struct item *item)
{
    char name[64];

    snprintf(name, sizeof name, "large/%s", large_name(item->locator).text);
    return rig_path(rig, spool_secret(rig->spool), name);
}

static _Thread_local struct usage counted;

static int count_entry(const char *path, const struct stat *status, int kind, struct FTW *position)
{
    (void)path;
    (void)position;
    if (kind == FTW_NS)
        return 0;
    counted.blocks += status->st_blocks * 512;
    counted.apparent += status->st_size;
    counted.files += kind == FTW_F;
    counted.shared += (status->st_mode & 077) != 0;
    return 0;
}

struct usage rig_usage(const struct rig *rig)
{
    counted = (struct usage){0};
    nftw(rig->folder, count_entry, 8, FTW_PHYS);
    return counted;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *position)
{
    (void)status;
    (void)kind;
    (void)position;
    return remove(path);
}

void remove_tree(const char *path)
{
    ck_assert_int_eq(nftw(path, remove_entry, 8, FTW_PHYS | FTW_DEPTH), 0);
}

void overwrite(const char *path, int64_t offset, struct slice bytes)
{
    int descriptor = open(path, O_WRONLY | O_CREAT, 0600);

    ck_assert_int_eq(pwrite(descriptor, bytes.data, bytes.length, offset), (ssize_t)bytes.length);
    close(descriptor);
}

void flip_byte(const char *path, int64_t offset)
{
    int descriptor = open(path, O_RDONLY);
    char byte = 0;

    ck_assert_int_eq(pread(descriptor, &byte, 1, offset), 1);
    close(descriptor);
    byte ^= 0x10;
    overwrite(path, offset, (struct slice){&byte, 1});
}

static uint64_t noise[(PATTERN_STARTS + SPOOL_PACKED_BODY_LIMIT) / sizeof(uint64_t)];

__attribute__((constructor)) static void make_noise(void)
{
    for (size_t index = 0; index < COUNT_OF(noise); index++)
        noise[index] = hash_number(index + 1);
}

struct slice pattern(uint64_t id, int64_t block, int64_t length)
{
    size_t start = hash_number(hash_number(id) + (uint64_t)block) % PATTERN_STARTS;

    return (struct slice){(const char *)noise + start, (size_t)length};
}

void note_status(void *owner, enum spool_status status)
{
    atomic_int *worst = owner;

    *worst = MAX(*worst, (int)status);
}

static enum spool_status awaited(struct rig *rig, atomic_int *status)
{
    spool_drain(rig->spool);
    require(*status >= 0);
    return (enum spool_status)(*status);
}

enum spool_status write_block(struct rig *rig, struct spool_file *file, int64_t block,
                              struct slice bytes)
{
    atomic_int status = -1;

    spool_file_write(file, block, bytes, note_status, &status);
    return awaited(rig, &status);
}

enum spool_status write_metadata(struct rig *rig, struct spool_file *file, struct slice metadata)
{
    atomic_int status = -1;

    spool_file_set_metadata(file, metadata, note_status, &status);
    return awaited(rig, &status);
}

enum spool_status sync_spool(struct rig *rig)
{
    atomic_int status = -1;

    spool_sync(rig->spool, note_status, &status);
    return awaited(rig, &status);
}

static bool is_large(const struct item *item)
{
    return item->length > SPOOL_PACKED_BODY_LIMIT;
}

int64_t item_footprint(const struct item *item)
{
    return is_large(item) ? spool_file_footprint(ITEM_METADATA_LENGTH, item->length)
                          : spool_packed_footprint(ITEM_METADATA_LENGTH, (size_t)item->length);
}

struct buffer item_metadata(const struct item *item)
{
    struct buffer metadata = {0};

    bytes_put(&metadata, item->id, 8);
    bytes_put(&metadata, (uint64_t)item->length, 8);
    buffer_append(&metadata, pattern(item->id, -1, ITEM_METADATA_LENGTH - 16));
    return metadata;
}

static struct slice item_block(const struct item *item, int64_t block)
{
    return pattern(item->id, block, MIN(SPOOL_BLOCK_SIZE, item->length - block * SPOOL_BLOCK_SIZE));
}

static spool_locator store_large(struct rig *rig, const struct item *item, struct slice metadata,
                                 atomic_int *status)
{
    struct spool_file *file = spool_file_create(rig->spool);

    if (file == NULL)
        return SPOOL_NOWHERE;
    spool_locator locator = spool_file_locator(file);
    spool_file_set_metadata(file, metadata, note_status, status);
    for (int64_t block = 0; block * SPOOL_BLOCK_SIZE < item->length; block++)
        spool_file_write(file, block, item_block(item, block), note_status, status);
    spool_file_close(file);
    return locator;
}

enum spool_status item_store(struct rig *rig, struct item *item)
{
    struct buffer metadata = item_metadata(item);
    atomic_int status = -1;

    item->locator = is_large(item)
                        ? store_large(rig, item, buffer_slice(&metadata), &status)
                        : spool_pack(rig->spool, buffer_slice(&metadata),
                                     pattern(item->id, 0, item->length), note_status, &status);
    enum spool_status result =
        item->locator != SPOOL_NOWHERE ? awaited(rig, &status) : SPOOL_FAILED;
    buffer_free(&metadata);
    return result;
}

void store_items(struct rig *rig, struct item *items, size_t count, int64_t length)
{
    for (size_t id = 0; id < count; id++)
        items[id] = stored_item(rig, id, length);
}

struct item stored_item(struct rig *rig, uint64_t id, int64_t length)
{
    struct item item = {.id = id, .length = length};

    require(item_store(rig, &item) == SPOOL_DONE);
    return item;
}

static enum spool_status check_blocks(struct spool_file *file, const struct item *item)
{
    char bytes[SPOOL_BLOCK_SIZE];

    for (int64_t block = 0; block * SPOOL_BLOCK_SIZE < item->length; block++) {
        struct slice expected = item_block(item, block);
        enum spool_status status = spool_file_read(file, block, bytes, expected.length, true);
        if (status != SPOOL_DONE)
            return status;
        require(memcmp(bytes, expected.data, expected.length) == 0);
    }
    return SPOOL_DONE;
}

enum spool_status item_check(struct rig *rig, const struct item *item)
{
    struct spool_record record;
    enum spool_status status = spool_read(rig->spool, item->locator, true, &record);

    if (status != SPOOL_DONE)
        return status;
    struct buffer metadata = item_metadata(item);
    require(slice_equals(record.metadata, buffer_slice(&metadata)));
    buffer_free(&metadata);
    if (is_large(item)) {
        status = check_blocks(record.file, item);
        spool_file_close(record.file);
    } else {
        require(slice_equals(record.body, pattern(item->id, 0, item->length)));
    }
    free(record.memory);
    return status;
}

void await_writable(struct rig *rig)
{
    while (!spool_is_writable(rig->spool))
        usleep(10 * MILLISECOND);
}
