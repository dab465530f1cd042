/*
 * The input becomes a pack, a large file and the saved index of one spool. What recovery reports
 * must be readable, and once deleted it must stay so.
 */
#include "base/bytes.h"
#include "base/hash.h"
#include "fuzz/fuzz.h"
#include "spool/disk.h"
#include "spool/format.h"

#include <ftw.h>
#include <stdio.h>

/* The seeds' checksums are bound to these. */
#define SECRET UINT64_C(0x0123456789abcdef)
#define LARGE_LOCATOR UINT64_C(0xf3277614c3e1ece7)

/* No fuzzer can guess a checksum, so the first header gets the right one for whatever it says. */
static void put_file(int folder, const char *name, struct slice input, uint64_t location)
{
    const size_t checked_end = HEADER_SIZE - CHECKSUM_SIZE;
    struct slice start = slice_first(input, checked_end);
    struct buffer check = {0};

    bytes_put(&check, hash_bytes(slice_skip(start, MARK_SIZE), format_seed(SECRET, location)),
              input.length >= HEADER_SIZE ? CHECKSUM_SIZE : 0);
    struct slice parts[] = {start, buffer_slice(&check), slice_skip(input, HEADER_SIZE)};
    int descriptor = disk_open(folder, name, O_WRONLY | O_CREAT);
    ENSURE(disk_write(descriptor, parts, COUNT_OF(parts), 0));
    disk_close(&descriptor);
    buffer_free(&check);
}

/* Closes the parent. */
static int enter_new_folder(int parent, const char *name)
{
    ENSURE(mkdirat(parent, name, 0700) == 0);
    int folder = disk_open_folder(parent, name);
    disk_close(&parent);
    return folder;
}

static void put_spool(const char *state_dir, struct slice input)
{
    int folder = enter_new_folder(disk_open_folder(AT_FDCWD, state_dir), "spool");

    folder = enter_new_folder(folder, folder_name(SECRET).text);
    put_file(folder, pack_name(0).text, input, 0);
    put_file(folder, "index", input, INDEX_LOCATION);
    folder = enter_new_folder(folder, "large");
    put_file(folder, large_name(LARGE_LOCATOR).text, input, LARGE_LOCATOR);
    disk_close(&folder);
}

static void read_blocks(struct spool_file *file)
{
    char bytes[sizeof "body of large" - 1];
    struct spool_loan loan;

    for (int64_t block = 0; (block = spool_file_find(file, block, INT64_MAX, true)) < INT64_MAX;
         block++) {
        bool sound = spool_file_read(file, block, bytes, sizeof bytes, true) == SPOOL_DONE;
        ENSURE(spool_file_has(file, block) == sound);
        ENSURE(sound || !spool_file_lend(file, block * SPOOL_BLOCK_SIZE, INT64_MAX, &loan));
    }
}

static bool read_and_delete(void *owner, spool_locator locator, struct slice metadata,
                            int64_t footprint)
{
    struct spool_record record;

    ENSURE(spool_read(owner, locator, true, &record) == SPOOL_DONE);
    ENSURE(slice_equals(record.metadata, metadata));
    ENSURE(footprint > (int64_t)(metadata.length + record.body.length));
    if (record.file != NULL)
        read_blocks(record.file);
    spool_file_close(record.file);
    free(record.memory);
    spool_delete(owner, locator);
    return true;
}

static bool adopt_and_delete(void *owner, struct slice index)
{
    for (struct byte_reader reader = {.rest = index}; reader.rest.length > 0;) {
        spool_locator locator = bytes_get(&reader, sizeof locator);
        if (spool_adopt(owner, locator))
            spool_delete(owner, locator);
    }
    return true;
}

static bool never_called(void *owner, spool_locator locator, struct slice metadata,
                         int64_t footprint)
{
    (void)owner;
    (void)locator;
    (void)metadata;
    (void)footprint;
    invariant_broken("a deleted record came back", __FILE__, __LINE__);
}

static void recover(const char *state_dir, struct spool_recovery recovery)
{
    struct failure failure;
    struct spool *spool = spool_open(state_dir, 64 * MIB, 0, &failure);

    ENSURE(spool != NULL && spool_secret(spool) == SECRET);
    recovery.owner = spool;
    spool_recover(spool, &recovery);
    spool_close(spool, SLICE(""));
}

static int remove_file(const char *path, const struct stat *status, int kind, struct FTW *position)
{
    (void)status;
    (void)kind;
    (void)position;
    return remove(path);
}

FUZZ_TARGET(spool)
{
    /* Each start syncs a folder, which on a real disk would take most of the time. */
    char in_memory[] = "/dev/shm/larder-fuzz-XXXXXX", on_disk[] = "/tmp/larder-fuzz-XXXXXX";
    const char *state_dir = mkdtemp(in_memory) != NULL ? in_memory : mkdtemp(on_disk);

    ENSURE(state_dir != NULL);
    put_spool(state_dir, input);
    recover(state_dir, (struct spool_recovery){adopt_and_delete, read_and_delete, NULL});
    recover(state_dir, (struct spool_recovery){.record = never_called});
    ENSURE(nftw(state_dir, remove_file, 4, FTW_PHYS | FTW_DEPTH) == 0);
}
