#include "spool/format.h"
#include "unit/spool/rig.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#define BLOCK SPOOL_BLOCK_SIZE

static struct spool_file *open_file(struct rig *rig, spool_locator locator)
{
    struct spool_record record;

    ck_assert_int_eq(spool_read(rig->spool, locator, true, &record), SPOOL_DONE);
    free(record.memory);
    return record.file;
}

static struct spool_file *file_with_metadata(struct rig *rig)
{
    struct spool_file *file = spool_file_create(rig->spool);

    ck_assert_int_eq(write_metadata(rig, file, SLICE("label")), SPOOL_DONE);
    return file;
}

static struct spool_file *reopened(struct rig *rig, struct spool_file *file)
{
    spool_locator locator = spool_file_locator(file);

    spool_file_close(file);
    rig_restart(rig, NULL, 0);
    return open_file(rig, locator);
}

static bool holds(struct spool_file *file, int64_t block, struct slice expected)
{
    char bytes[BLOCK];

    return spool_file_read(file, block, bytes, expected.length, true) == SPOOL_DONE &&
           memcmp(bytes, expected.data, expected.length) == 0;
}

TEST(blocks_may_come_in_any_order_and_lie_beyond_4_gib)
{
    const int64_t blocks[] = {5 * GIB / BLOCK, 128, 0, 127, 4223, 4224};
    struct rig rig;

    rig_start(&rig, MIB);
    struct spool_file *file = file_with_metadata(&rig);
    for (size_t index = 0; index < COUNT_OF(blocks); index++)
        ck_assert_int_eq(write_block(&rig, file, blocks[index], pattern(1, blocks[index], BLOCK)),
                         SPOOL_DONE);
    ck_assert_int_eq(write_block(&rig, file, 0, pattern(2, 0, BLOCK)), SPOOL_DONE); /* ignored */
    ck_assert_int_eq(write_block(&rig, file, INT64_MAX, SLICE("far")), SPOOL_FAILED);
    file = reopened(&rig, file);

    ck_assert_int_eq(spool_file_block_count(file), COUNT_OF(blocks));
    for (size_t index = 0; index < COUNT_OF(blocks); index++)
        ck_assert(holds(file, blocks[index], pattern(1, blocks[index], BLOCK)));
    ck_assert_int_eq(spool_file_find(file, 127, INT64_MAX, false), 129);
    ck_assert_int_eq(spool_file_find(file, 4225, INT64_MAX, true), blocks[0]);
    ck_assert_int_eq(spool_file_find(file, blocks[0] + 1, INT64_MAX, true), INT64_MAX);
    ck_assert(!holds(file, 1, pattern(1, 1, BLOCK)));
    spool_file_close(file);
    rig_finish(&rig);
}

TEST(metadata_can_be_replaced_by_metadata_of_any_length)
{
    const int64_t lengths[] = {SPOOL_METADATA_LIMIT, HEAD_SIZE - HEADER_SIZE + 1,
                               HEAD_SIZE - HEADER_SIZE, 0};
    struct spool_record record;
    struct rig rig;

    rig_start(&rig, MIB);
    struct spool_file *file = file_with_metadata(&rig);
    int64_t empty = rig_usage(&rig).blocks - FORMAT_PAGE;
    write_block(&rig, file, 0, pattern(1, 0, BLOCK));
    for (size_t index = 0; index < COUNT_OF(lengths); index++) {
        struct slice metadata = pattern(index, 0, lengths[index]);
        ck_assert_int_eq(write_metadata(&rig, file, metadata), SPOOL_DONE);
        ck_assert_int_le(rig_usage(&rig).blocks - empty,
                         spool_file_footprint(metadata.length, BLOCK));
        spool_locator locator = spool_file_locator(file);
        spool_file_close(file);
        rig_restart(&rig, NULL, 0);
        ck_assert_int_eq(spool_read(rig.spool, locator, true, &record), SPOOL_DONE);
        file = record.file;
        ck_assert(slice_equals(record.metadata, metadata) && holds(file, 0, pattern(1, 0, BLOCK)));
        free(record.memory);
    }
    spool_file_close(file);
    rig_finish(&rig);
}

TEST(a_deleted_file_can_be_read_through_its_handle_but_not_written)
{
    struct rig rig;

    rig_start(&rig, MIB);
    struct item item = stored_item(&rig, 1, 5 * BLOCK);
    struct spool_file *file = open_file(&rig, item.locator);
    spool_delete(rig.spool, item.locator);
    ck_assert_int_eq(item_check(&rig, &item), SPOOL_GONE);
    ck_assert_int_eq(write_block(&rig, file, 5, SLICE("more")), SPOOL_GONE);
    ck_assert_int_eq(rig_usage(&rig).files, 0);
    ck_assert(holds(file, 4, pattern(1, 4, BLOCK)));
    spool_file_close(file);
    rig_finish(&rig);
}

TEST(a_file_without_metadata_is_removed_at_close)
{
    struct rig rig;

    rig_start(&rig, MIB);
    struct spool_file *file = spool_file_create(rig.spool);
    ck_assert_int_eq(write_block(&rig, file, 0, SLICE("body")), SPOOL_DONE);
    spool_file_close(file);
    ck_assert_int_eq(rig_usage(&rig).files, 1);
    rig_close(&rig, NULL, 0);
    ck_assert_int_eq(rig_usage(&rig).files, 0);
    rig_finish(&rig);
}

TEST(a_moving_window_takes_no_more_than_its_width)
{
    const int64_t width = 4, end = 700;
    struct rig rig;

    rig_start(&rig, MIB);
    struct spool_file *file = file_with_metadata(&rig);
    for (int64_t block = 0; block < end; block++) {
        spool_file_discard(file, block - width, block - width + 1);
        require(!spool_file_has(file, block - width));
        require(write_block(&rig, file, block, pattern(1, block, BLOCK)) == SPOOL_DONE);
    }
    ck_assert_int_eq(write_block(&rig, file, 3, pattern(1, 3, BLOCK)), SPOOL_DONE);
    file = reopened(&rig, file);
    ck_assert_int_eq(spool_file_block_count(file), width + 1);
    ck_assert(holds(file, 3, pattern(1, 3, BLOCK)));
    ck_assert(holds(file, end - width, pattern(1, end - width, BLOCK)));
    spool_file_close(file);
    rig_finish(&rig);
}

TEST(writes_and_discards_take_effect_in_order)
{
    struct rig rig;

    rig_start(&rig, MIB);
    struct spool_file *file = file_with_metadata(&rig);
    for (int64_t block = 0; block < 3; block++)
        spool_file_write(file, block, pattern(1, block, BLOCK), NULL, NULL);
    spool_file_discard(file, 1, INT64_MAX);
    write_block(&rig, file, 2, pattern(2, 2, BLOCK));
    for (int round = 0; round < 2; round++) {
        ck_assert(holds(file, 0, pattern(1, 0, BLOCK)) && holds(file, 2, pattern(2, 2, BLOCK)));
        ck_assert(!spool_file_has(file, 1));
        file = reopened(&rig, file);
    }
    spool_file_close(file);
    rig_finish(&rig);
}

TEST(only_blocks_checked_since_the_file_last_changed_are_lent)
{
    struct spool_loan loan;
    struct rig rig;
    char bytes[100];

    rig_start(&rig, 8 * MIB);
    struct item item = stored_item(&rig, 1, MIB + 7);
    struct spool_file *file = open_file(&rig, item.locator);
    ck_assert(!spool_file_lend(file, 0, item.length, &loan));
    ck_assert(holds(file, 0, pattern(1, 0, BLOCK)) && spool_file_lend(file, 0, MIB, &loan));
    ck_assert_uint_eq(loan.length, BLOCK);
    spool_file_close(file);

    item_check(&rig, &item);
    file = open_file(&rig, item.locator);
    ck_assert(spool_file_lend(file, 5, INT64_MAX, &loan));
    ck_assert_uint_eq(loan.length, item.length - 5);
    ck_assert_int_eq(pread(loan.descriptor, bytes, sizeof bytes, loan.offset), sizeof bytes);
    ck_assert_mem_eq(bytes, pattern(1, 0, BLOCK).data + 5, sizeof bytes);

    futimens(loan.descriptor, (struct timespec[]){{1, 0}, {1, 0}});
    ck_assert(!spool_file_lend(file, 0, item.length, &loan));
    spool_file_close(file);
    rig_finish(&rig);
}

/* Returns the reading end of a pipe that holds the file's first page by reference. */
static int lend_to_pipe(struct spool_file *file)
{
    struct spool_loan loan;
    int ends[2];

    ck_assert(holds(file, 0, pattern(1, 0, BLOCK)) && spool_file_lend(file, 0, BLOCK, &loan));
    ck_assert_int_eq(pipe(ends), 0);
    ck_assert_int_eq(sendfile(ends[1], loan.descriptor, &loan.offset, FORMAT_PAGE), FORMAT_PAGE);
    close(ends[1]);
    return ends[0];
}

TEST(lent_pages_are_changed_neither_by_a_rewrite_nor_by_a_discard)
{
    char bytes[FORMAT_PAGE];
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    struct item item = stored_item(&rig, 1, 5 * BLOCK);
    struct spool_file *file = open_file(&rig, item.locator);
    int borrower = lend_to_pipe(file);

    flip_byte(rig_large_path(&rig, &item).text, block_offset(1) - 1);
    ck_assert(!holds(file, 0, pattern(1, 0, BLOCK)));
    ck_assert_int_eq(write_block(&rig, file, 0, pattern(2, 0, BLOCK)), SPOOL_FAILED);
    ck_assert_int_eq(write_block(&rig, file, 0, pattern(1, 0, BLOCK)), SPOOL_DONE);
    ck_assert_int_eq(item_check(&rig, &item), SPOOL_DONE);
    spool_file_discard(file, 0, 1);
    spool_drain(rig.spool);

    ck_assert_int_eq(read(borrower, bytes, sizeof bytes), sizeof bytes);
    ck_assert_mem_eq(bytes, pattern(1, 0, BLOCK).data, sizeof bytes);
    close(borrower);
    spool_file_close(file);
    rig_finish(&rig);
}

static bool is_resident(int descriptor, int64_t offset)
{
    size_t length = (size_t)offset + 1;
    unsigned char pages[2] = {0};
    void *mapping = mmap(NULL, length, PROT_READ, MAP_SHARED, descriptor, 0);

    ck_assert_int_eq(mincore(mapping, length, pages), 0);
    munmap(mapping, length);
    return (pages[offset / sysconf(_SC_PAGESIZE)] & 1) != 0;
}

TEST(pages_that_have_left_memory_are_not_lent)
{
    struct spool_loan loan;
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    struct item item = stored_item(&rig, 1, 5 * BLOCK);
    struct spool_file *file = open_file(&rig, item.locator);
    item_check(&rig, &item);
    ck_assert(spool_file_lend(file, 0, item.length, &loan));
    fdatasync(loan.descriptor);
    posix_fadvise(loan.descriptor, 0, 0, POSIX_FADV_DONTNEED);

    /* Some file systems, such as tmpfs, keep their pages whatever they are told. */
    bool lent = spool_file_lend(file, 0, item.length, &loan);
    ck_assert(lent == is_resident(loan.descriptor, block_offset(0)));
    spool_file_close(file);
    rig_finish(&rig);
}

static size_t lent_length(struct spool_file *file, int64_t start)
{
    struct spool_loan loan;

    return spool_file_lend(file, start, INT64_MAX, &loan) ? loan.length : 0;
}

TEST(a_block_that_comes_from_the_disk_anew_is_checked_anew)
{
    struct spool_loan loan;
    struct rig rig;
    char bytes[BLOCK];

    rig_start(&rig, 8 * MIB);
    struct item item = stored_item(&rig, 1, 5 * BLOCK);
    struct spool_file *file = open_file(&rig, item.locator);
    for (int borrows = 0; borrows < 2; borrows++) {
        item_check(&rig, &item);
        ck_assert(spool_file_lend(file, 0, item.length, &loan));
        fdatasync(loan.descriptor);
        posix_fadvise(loan.descriptor, 0, 0, POSIX_FADV_DONTNEED);

        /* Only where pages do leave, and the disk does not answer at once. */
        bool missed = borrows ? lent_length(file, 0) == 0
                              : spool_file_read(file, 0, bytes, BLOCK, false) == SPOOL_WOULD_BLOCK;
        for (int64_t block = 0; block < 5; block++) /* as the kernel would, in reading ahead */
            ck_assert_int_eq(pread(loan.descriptor, bytes, BLOCK, block_offset(block)), BLOCK);
        ck_assert_uint_eq(lent_length(file, 3 * BLOCK), missed ? 0 : 2 * BLOCK);
    }
    spool_file_close(file);
    rig_finish(&rig);
}

TEST(blocks_are_checked_ahead_up_to_an_end_or_a_time)
{
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    struct item item = stored_item(&rig, 1, 5 * BLOCK + 7);
    struct spool_file *file = open_file(&rig, item.locator);
    ck_assert(holds(file, 0, pattern(1, 0, BLOCK)));
    spool_file_check_after(file, 0, item.length, 0);
    ck_assert_uint_eq(lent_length(file, BLOCK), 0);
    spool_file_check_after(file, 0, 3 * BLOCK, INT64_MAX);
    ck_assert_uint_eq(lent_length(file, BLOCK), 2 * BLOCK);
    spool_file_check_after(file, 2, item.length, INT64_MAX);
    ck_assert_uint_eq(lent_length(file, BLOCK), 4 * BLOCK + 7);
    spool_file_close(file);
    rig_finish(&rig);
}

TEST(damage_that_a_check_ahead_meets_is_not_lent_and_is_left_for_a_read_to_count)
{
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    struct item item = stored_item(&rig, 1, 5 * BLOCK);
    struct spool_file *file = open_file(&rig, item.locator);
    int64_t damaged = counter_read(COUNTER_SPOOL_DAMAGED);
    flip_byte(rig_large_path(&rig, &item).text, block_offset(3) + 1);
    ck_assert(holds(file, 0, pattern(1, 0, BLOCK)));
    spool_file_check_after(file, 0, item.length, INT64_MAX);
    ck_assert_uint_eq(lent_length(file, BLOCK), 2 * BLOCK);
    ck_assert_uint_eq(lent_length(file, 3 * BLOCK), 0);
    ck_assert(spool_file_has(file, 3) && !holds(file, 3, pattern(1, 3, BLOCK)));
    ck_assert_int_eq(counter_read(COUNTER_SPOOL_DAMAGED), damaged + 1);
    spool_file_close(file);
    rig_finish(&rig);
}

TEST(a_write_that_found_the_spool_full_can_be_repeated)
{
    struct rig rig;

    rig_start(&rig, 0);
    struct spool_file *file = spool_file_create(rig.spool);
    ck_assert_int_eq(write_block(&rig, file, 0, SLICE("body")), SPOOL_FULL);
    spool_resize(rig.spool, MIB, 0);
    ck_assert_int_eq(write_block(&rig, file, 0, SLICE("body")), SPOOL_DONE);
    ck_assert(holds(file, 0, SLICE("body")));
    spool_file_close(file);
    rig_finish(&rig);
}
