/* Reading a large record's blocks, and lending them to sendfile(). */
#include "base/counters.h"
#include "spool/handle.h"
#include "spool/state.h"

#include <sys/mman.h>
#include <unistd.h>

/* Nothing tells when a page leaves memory and is read anew, so a check is trusted only so long. */
#define TRUST_TIME MINUTE
#define LOAN_LIMIT (4 * MIB)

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

struct reading {
    int64_t number, began;
    uint64_t checksum;
    uint16_t discards;
    bool met_the_end; /* of a file that has been cut short, so that all later blocks are gone too */
};

static bool begin_reading(struct spool_file *file, struct reading *reading)
{
    pthread_mutex_lock(&file->lock);
    const struct block_check *block = handle_find_block(file, reading->number);
    bool present = block != NULL && block->present;
    if (present) {
        reading->began = clock_steady();
        reading->checksum = block->checksum;
        reading->discards = block->discards;
        if (!file->spool->file_system.is_remote) /* where nothing is lent, nothing is trusted */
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

enum spool_status spool_file_read(struct spool_file *file, int64_t block, char *bytes,
                                  size_t length, bool may_wait)
{
    struct reading reading = {.number = block};

    if (!begin_reading(file, &reading))
        return SPOOL_GONE;
    ssize_t count = file_system_read(&file->spool->file_system, file->descriptor, bytes, length,
                                     block_offset(block), may_wait);
    if (count < 0)
        return health_read_failed(file->spool, may_wait);

    reading.met_the_end = (size_t)count < length;
    bool sound =
        !reading.met_the_end &&
        block_checksum(file->seed, block, (struct slice){bytes, length}) == reading.checksum;
    end_reading(file, &reading, length, sound);
    return sound ? SPOOL_DONE : SPOOL_GONE;
}

/* How far from `start` towards `end` the body has been checked lately. */
static int64_t trusted_end(const struct spool_file *file, int64_t start, int64_t end, int64_t now)
{
    int64_t since = MAX(file->changed_at, now - TRUST_TIME), reached = start;

    for (int64_t number = start / SPOOL_BLOCK_SIZE; reached < end; number++) {
        const struct block_check *block = handle_find_block(file, number);
        if (block == NULL || !block->present || block->verified_at < since)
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
    }
    if (length > 0) {
        file->lent = true;
        *loan = (struct spool_loan){file->descriptor, offset, (size_t)length};
    }
    pthread_mutex_unlock(&file->lock);
    return length > 0;
}
