/* Reading a large record's blocks, and lending them to sendfile(). */
#include "base/counters.h"
#include "spool/handle.h"
#include "spool/state.h"

#include <sys/mman.h>
#include <unistd.h>

/* Nothing tells when a page leaves memory and is read anew, so a check is trusted only so long. */
#define TRUST_TIME MINUTE
#define LOAN_LIMIT (4 * MIB)
/* How far past a block that it reads from the disk the kernel may have read others too. */
#define READ_AHEAD_BLOCKS (16 * MIB / SPOOL_BLOCK_SIZE)

/* Ends the trust in all earlier checks if anyone has written to the file. It needs the lock. */
static void notice_changes(struct spool_file *file, int64_t now)
{
    struct stat status;

    if (fstat(file->descriptor, &status) != 0) {
        file->changed_at = now + 1;
    } else if (status.st_size != file->size || status.st_mtim.tv_sec != file->modified.tv_sec ||
               status.st_mtim.tv_nsec != file->modified.tv_nsec) {
        file->size = status.st_size;
        file->modified = status.st_mtim;
        file->changed_at = now;
    }
}

/* For blocks that are about to come from the disk anew. It needs the lock. */
static void end_trust_from(struct spool_file *file, int64_t first)
{
    for (int64_t number = first; number < first + READ_AHEAD_BLOCKS; number++) {
        struct block_check *block = handle_find_block(file, number);
        if (block != NULL)
            block->length = 0;
    }
}

struct reading {
    int64_t number, began;
    uint64_t checksum;
    uint16_t discards;
    bool follows_another; /* which has noted how the file looks, so a loan will see any change */
    bool met_the_end; /* of a file that has been cut short, so that all later blocks are gone too */
};

static bool is_trusted(const struct spool_file *file, const struct block_check *block, int64_t now)
{
    return block->length > 0 && block->verified_at >= MAX(file->changed_at, now - TRUST_TIME);
}

static bool begin_reading(struct spool_file *file, struct reading *reading)
{
    pthread_mutex_lock(&file->lock);
    const struct block_check *block = handle_find_block(file, reading->number);
    bool present = block != NULL && block->present;
    if (present) {
        reading->began = clock_steady();
        reading->checksum = block->checksum;
        reading->discards = block->discards;
        /* Where nothing is lent, nothing is trusted. A loan looks for changes itself. */
        if (!file->spool->file_system.is_remote && !reading->follows_another &&
            !is_trusted(file, block, reading->began))
            notice_changes(file, reading->began);
    }
    pthread_mutex_unlock(&file->lock);
    return present;
}

static void end_reading(struct spool_file *file, const struct reading *reading, size_t length,
                        bool sound)
{
    pthread_mutex_lock(&file->lock);
    struct block_check *block = handle_find_block(file, reading->number);
    /* A block that went while it was being read is neither verified nor damaged. */
    bool undisturbed = block->present && block->discards == reading->discards;
    if (undisturbed && sound) {
        block->verified_at = reading->began;
        block->length = (uint32_t)length;
    } else if (undisturbed) {
        handle_set_absent(file, reading->number,
                          reading->met_the_end ? BLOCK_LIMIT : reading->number + 1);
    }
    pthread_mutex_unlock(&file->lock);

    if (undisturbed && !sound) {
        counter_add(COUNTER_SPOOL_DAMAGED, 1);
        handle_forget_block(file, reading->number);
    }
}

/* SPOOL_FAILED leaves its cause in errno. */
static enum spool_status read_and_check(struct spool_file *file, struct reading *reading,
                                        char *bytes, size_t length, bool may_wait)
{
    ssize_t count = file_system_read(&file->spool->file_system, file->descriptor, bytes, length,
                                     block_offset(reading->number), may_wait);

    if (count < 0)
        return SPOOL_FAILED;
    reading->met_the_end = (size_t)count < length;
    bool sound = !reading->met_the_end &&
                 block_checksum(file->seed, reading->number, (struct slice){bytes, length}) ==
                     reading->checksum;
    return sound ? SPOOL_DONE : SPOOL_GONE;
}

enum spool_status spool_file_read(struct spool_file *file, int64_t block, char *bytes,
                                  size_t length, bool may_wait)
{
    struct reading reading = {.number = block};

    if (!begin_reading(file, &reading))
        return SPOOL_GONE;
    enum spool_status status = read_and_check(file, &reading, bytes, length, may_wait);
    if (status != SPOOL_FAILED) {
        end_reading(file, &reading, length, status == SPOOL_DONE);
        return status;
    }

    status = health_read_failed(file->spool, may_wait);
    pthread_mutex_lock(&file->lock);
    end_trust_from(file, block);
    pthread_mutex_unlock(&file->lock);
    return status;
}

/* How far from `start` towards `end` the body has been checked lately. */
static int64_t trusted_end(const struct spool_file *file, int64_t start, int64_t end, int64_t now)
{
    int64_t reached = start;

    for (int64_t number = start / SPOOL_BLOCK_SIZE; reached < end; number++) {
        const struct block_check *block = handle_find_block(file, number);
        if (block == NULL || !block->present || !is_trusted(file, block, now))
            break;
        reached = MAX(reached, number * SPOOL_BLOCK_SIZE + block->length);
        if (block->length < SPOOL_BLOCK_SIZE)
            break;
    }
    return MIN(reached, end);
}

/*
 * How many of `length` bytes at `offset` in the file are in the page cache, without a break. The
 * mapping is never touched, and is not kept: those of all open files could fill the address space.
 */
static int64_t resident_length(const struct spool_file *file, int64_t offset, int64_t length)
{
    int64_t page_size = sysconf(_SC_PAGESIZE), lead = offset % page_size, pages = 0;
    size_t mapped = (size_t)(lead + length);
    unsigned char resident[LOAN_LIMIT / FORMAT_PAGE + 1];
    void *mapping = mmap(NULL, mapped, PROT_NONE, MAP_SHARED, file->descriptor, offset - lead);

    if (mapping == MAP_FAILED)
        return 0;
    bool is_known = mincore(mapping, mapped, resident) == 0;
    munmap(mapping, mapped);
    while (is_known && pages * page_size < lead + length && (resident[pages] & 1) != 0)
        pages++;
    return MIN(length, pages * page_size - lead);
}

void spool_file_check_after(struct spool_file *file, int64_t block, int64_t end, int64_t due)
{
    /* Where a read leaves nothing in the page cache, as on ZFS, nothing can be lent. */
    if (file->spool->file_system.is_remote || resident_length(file, block_offset(block), 1) == 0)
        return;

    char *bytes = allocate_raw(SPOOL_BLOCK_SIZE);
    while (++block * SPOOL_BLOCK_SIZE < end && clock_steady() < due) {
        size_t length = (size_t)MIN(end - block * SPOOL_BLOCK_SIZE, SPOOL_BLOCK_SIZE);
        struct reading reading = {.number = block, .follows_another = true};
        if (!begin_reading(file, &reading) ||
            read_and_check(file, &reading, bytes, length, true) != SPOOL_DONE)
            break;
        end_reading(file, &reading, length, true);
    }
    free(bytes);
}

bool spool_file_lend(struct spool_file *file, int64_t start, int64_t end, struct spool_loan *loan)
{
    /* sendfile() asks a server whether its pages still hold, and would wait for the answer. */
    if (start < 0 || start >= BLOCK_LIMIT * SPOOL_BLOCK_SIZE || file->spool->file_system.is_remote)
        return false;
    struct group_layout layout = group_of_block(start / SPOOL_BLOCK_SIZE);
    int64_t offset = layout.blocks_offset + start - layout.first * SPOOL_BLOCK_SIZE, length = 0;

    end = MIN(end, MIN(start + LOAN_LIMIT, layout.end * SPOOL_BLOCK_SIZE));
    pthread_mutex_lock(&file->lock);
    int64_t now = clock_steady();
    end = trusted_end(file, start, end, now);
    if (end > start) {
        int64_t changed_at = file->changed_at;
        notice_changes(file, now + 1);
        if (file->changed_at == changed_at)
            length = resident_length(file, offset, end - start);
        if (start + length < end)
            end_trust_from(file, (start + length) / SPOOL_BLOCK_SIZE);
    }
    if (length > 0) {
        file->lent = true;
        *loan = (struct spool_loan){file->descriptor, offset, (size_t)length};
    }
    pthread_mutex_unlock(&file->lock);
    return length > 0;
}
