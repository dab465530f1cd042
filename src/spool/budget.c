#include "spool/budget.h"

#include "spool/state.h"

#include <sys/statvfs.h>

/* Three folders, others' small files in the state folder, and the saved index's last page. */
#define FIXED_RESERVE (56 * KIB)
/* A file system maps pages when it writes them out, after they were counted: 1 part in this. */
#define MAPPING_SHARE 128

/* Beyond what footprints may take: gaps between packed records, and room for one more write. */
#define FIXED_SLACK (40 * KIB)
#define SLACK_PERCENT 4

#define FOLDER_ENTRY_SIZE 64
#define FLOOR_CHECK_BYTES (64 * MIB)

static int64_t usable_size(int64_t size)
{
    return size - size / MAPPING_SHARE - FIXED_RESERVE;
}

int64_t spool_capacity(int64_t size)
{
    return MAX(0, usable_size(size) - size / 100 * SLACK_PERCENT - FIXED_SLACK);
}

int64_t spool_packed_footprint(size_t metadata_length, size_t body_length)
{
    return packed_length(metadata_length, body_length) + SPOOL_INDEX_ALLOWANCE;
}

int64_t budget_file_charge(int64_t usage)
{
    /* A file in more than a few pieces needs a page for its map. */
    return usage + FORMAT_PAGE + SPOOL_INDEX_ALLOWANCE;
}

int64_t spool_file_footprint(size_t metadata_length, int64_t body_bytes)
{
    int64_t metadata_tail = MAX(0, HEADER_SIZE + (int64_t)metadata_length - HEAD_SIZE);
    int64_t blocks = round_up(body_bytes, SPOOL_BLOCK_SIZE) / SPOOL_BLOCK_SIZE;
    int64_t tables = MAX(0, blocks - FIRST_GROUP_BLOCKS) * CHECKSUM_SIZE;

    return FOLDER_ENTRY_SIZE +
           budget_file_charge(FORMAT_PAGE + round_up(metadata_tail, FORMAT_PAGE) +
                              round_up(tables, FORMAT_PAGE) + round_up(body_bytes, FORMAT_PAGE));
}

void budget_take_stock(struct spool *spool)
{
    struct budget *budget = &spool->budget;
    int64_t allowance = spool->space.records * SPOOL_INDEX_ALLOWANCE;

    budget->margin = spool->file_system.lacks_holes ? MIN(allowance / 2, spool->size / 100) : 0;
    budget->limit = usable_size(spool->size) - allowance - budget->margin;
    if (budget->min_free != spool->min_free)
        budget->spare = 0;
    budget->min_free = spool->min_free;
}

void budget_check_floor(struct spool *spool)
{
    struct budget *budget = &spool->budget;
    struct statvfs system;

    budget->spare = FLOOR_CHECK_BYTES;
    if (fstatvfs(spool->folder.descriptor, &system) != 0 || system.f_blocks == 0)
        return;
    int64_t above_floor = (int64_t)(system.f_bavail * system.f_frsize) - budget->min_free;
    budget->block_size = (int64_t)system.f_frsize;
    budget->spare = MIN(above_floor, FLOOR_CHECK_BYTES);
    if (budget->at_floor && above_floor >= FLOOR_CHECK_BYTES) {
        log_notice("the disk of %s has room again", spool->folder.outer_path);
        budget->at_floor = false;
    }
}

int64_t budget_worst_case(const struct spool *spool, int64_t length)
{
    int64_t block_size = MAX(spool->budget.block_size, FORMAT_PAGE);

    /* One block more as the write need not be aligned, and one for the file's map. */
    return round_up(length, block_size) + 2 * block_size;
}

void budget_charge(struct spool *spool, int64_t *charged, int64_t usage)
{
    spool->budget.used += usage - *charged;
    spool->budget.spare -= MAX(0, usage - *charged);
    *charged = usage;
    ENSURE(usage <= spool->budget.used);
}

bool budget_fits_disk(struct spool *spool, int64_t growth)
{
    if (growth > spool->budget.spare)
        budget_check_floor(spool);
    return MIN(growth, FLOOR_CHECK_BYTES) <= spool->budget.spare;
}

void budget_warn_of_floor(struct spool *spool)
{
    if (!spool->budget.at_floor)
        log_warning("the disk of %s is down to its floor of free space; the cache cannot grow",
                    spool->folder.outer_path);
    spool->budget.at_floor = true;
}
