/* Changes to a large record: how each is asked for, and how the writer carries it out. */
#include "base/bytes.h"
#include "base/hash.h"
#include "spool/handle.h"
#include "spool/state.h"

#include <errno.h>

/* A fetch stalls while its blocks wait, so none is begun behind a survey that takes longer. */
#define SURVEY_PATIENCE SECOND

#define PAGE_CHECKSUMS (FORMAT_PAGE / CHECKSUM_SIZE)

static void ask(struct spool_file *file, struct change change)
{
    change.file = file;
    pthread_mutex_lock(&file->spool->lock);
    file->references++;
    queue_add(file->spool, &change);
    queue_unlock(file->spool);
}

/* Whether the file may be changed, and grow by up to `growth`. If so, `entry` is its entry. */
static enum spool_status begin_change(struct spool_file *file, int64_t growth,
                                      struct catalog_entry **entry)
{
    struct spool *spool = file->spool;

    pthread_mutex_lock(&spool->lock);
    *entry = catalog_find(&spool->catalog, file->locator);
    pthread_mutex_unlock(&spool->lock);

    if (*entry == NULL)
        return SPOOL_GONE;
    if ((*entry)->nameless)
        return file->descriptor >= 0 && budget_fits_disk(spool, growth) ? SPOOL_DONE : SPOOL_FAILED;
    if (!spool_is_writable(spool))
        return SPOOL_FAILED;
    return growth == 0 || packs_make_room(spool, growth) ? SPOOL_DONE : SPOOL_FULL;
}

/* Charges what the file takes now, and reports errno unless the change `worked`. */
static enum spool_status end_change(struct spool_file *file, struct catalog_entry *entry,
                                    bool worked, int64_t offset)
{
    struct spool *spool = file->spool;
    enum spool_status result = SPOOL_FAILED;
    struct stat status;

    if (worked)
        result = health_wrote(spool);
    else if (errno != EBADF) /* the file is not made yet, or was opened on a read-only disk */
        health_fail(spool, "write", offset);
    if (fstat(file->descriptor, &status) == 0)
        budget_charge(spool, &entry->charged, budget_file_charge(disk_usage(&status)));
    return result;
}

static bool takes_new_files(const struct spool *spool)
{
    int64_t survey_began = spool->catalog.survey_began;

    return queue_takes_records(spool) &&
           (survey_began == 0 || clock_steady() < survey_began + SURVEY_PATIENCE);
}

struct spool_file *spool_file_create(struct spool *spool)
{
    struct spool_file *file = NULL;

    pthread_mutex_lock(&spool->lock);
    if (takes_new_files(spool)) {
        file = handle_new(spool, random_next(&spool->catalog.sequence) | LOCATOR_LARGE);
        file->references = 1;
        struct catalog_entry *entry = catalog_add(&spool->catalog, file->locator);
        entry->file = file;
        entry->no_metadata = true;
    }
    pthread_mutex_unlock(&spool->lock);
    return file;
}

/* The first write makes the file. */
static enum spool_status begin_write(struct spool_file *file, int64_t length,
                                     struct catalog_entry **entry)
{
    struct spool *spool = file->spool;
    bool is_new = file->descriptor < 0;
    /* A checksum may take a page as well, and a new name may add two to the folder. */
    int64_t growth = budget_worst_case(spool, length + (is_new ? 3 : 1) * FORMAT_PAGE);
    enum spool_status status = begin_change(file, growth, entry);

    if (status != SPOOL_DONE || !is_new)
        return status;
    file->descriptor =
        disk_open(spool->folder.large, large_name(file->locator).text, O_RDWR | O_CREAT | O_EXCL);
    if (file->descriptor < 0)
        return health_fail(spool, "make a file", 0);
    folder_measure(spool);
    return SPOOL_DONE;
}

static bool punch(struct spool_file *file, int64_t start, int64_t end)
{
    return file_system_punch(&file->spool->file_system, file->descriptor, start, end);
}

/* If the file must be grown first, that is to a multiple of `step`. A short block must end it. */
static bool put(struct spool_file *file, const struct slice *parts, size_t count, int64_t offset,
                int64_t step)
{
    int64_t end = offset;

    for (size_t index = 0; index < count; index++)
        end += (int64_t)parts[index].length;
    return end == offset || (file_system_grow_file(&file->spool->file_system, file->descriptor,
                                                   round_up(end, step)) &&
                             disk_write(file->descriptor, parts, count, offset));
}

static bool put_metadata(struct spool_file *file, struct slice metadata)
{
    struct buffer *header = &file->spool->scratch;
    struct slice tail = slice_skip(metadata, HEAD_SIZE - HEADER_SIZE);
    int64_t tail_end = METADATA_TAIL_OFFSET + round_up((int64_t)tail.length, FORMAT_PAGE);

    buffer_clear(header);
    header_write(header, MARK_LARGE, 0, metadata, SLICE(""), file->seed);
    struct slice head[] = {buffer_slice(header), slice_first(metadata, HEAD_SIZE - HEADER_SIZE)};
    return put(file, &tail, 1, METADATA_TAIL_OFFSET, FORMAT_PAGE) &&
           put(file, head, COUNT_OF(head), 0, FORMAT_PAGE) &&
           (file->metadata_length <= metadata.length ||
            punch(file, tail_end, METADATA_TAIL_OFFSET + SPOOL_METADATA_LIMIT));
}

static enum spool_status write_metadata(struct spool *spool, const struct change *change)
{
    struct spool_file *file = change->file;
    char *unused = (char *)change->metadata.data;
    struct catalog_entry *entry;
    enum spool_status status = begin_write(file, (int64_t)change->metadata.length, &entry);

    if (status == SPOOL_DONE)
        status = end_change(file, entry, put_metadata(file, change->metadata), 0);
    if (status == SPOOL_DONE) {
        pthread_mutex_lock(&spool->lock);
        pthread_mutex_lock(&file->lock);
        entry->no_metadata = false;
        unused = file->metadata;
        file->metadata = (char *)change->metadata.data;
        file->metadata_length = change->metadata.length;
        pthread_mutex_unlock(&file->lock);
        pthread_mutex_unlock(&spool->lock);
    }
    free(unused);
    return status;
}

void spool_file_set_metadata(struct spool_file *file, struct slice metadata, spool_done *done,
                             void *owner)
{
    ENSURE(metadata.length <= SPOOL_METADATA_LIMIT);
    metadata.data = slice_to_string(metadata);
    ask(file,
        (struct change){.run = write_metadata, .done = done, .owner = owner, .metadata = metadata});
}

static bool put_checksum(struct spool_file *file, int64_t number, uint64_t checksum)
{
    struct buffer *scratch = &file->spool->scratch;

    buffer_clear(scratch);
    bytes_put(scratch, checksum, CHECKSUM_SIZE);
    struct slice bytes = buffer_slice(scratch);
    return disk_write(file->descriptor, &bytes, 1, checksum_offset(number));
}

/*
 * A socket may still hold the pages of a block that was lent. Even a hole punched first would not
 * spare them, as the kernel zeroes in place what shares a large folio. The same bytes do no harm.
 */
static bool would_change_loan(struct spool_file *file, int64_t number, uint64_t checksum)
{
    pthread_mutex_lock(&file->lock);
    const struct block_check *block = handle_find_block(file, number);
    bool changes =
        file->lent && block != NULL && block->verified_at != 0 && block->checksum != checksum;
    pthread_mutex_unlock(&file->lock);
    return changes;
}

static void publish(struct spool_file *file, int64_t number, uint64_t checksum)
{
    bool discarded = false;

    pthread_mutex_lock(&file->lock);
    LIST_EACH (link, &file->discards) {
        const struct discard *discard = CONTAINER_OF(link, struct discard, link);
        discarded |= discard->first <= number && number < discard->end;
    }
    if (!discarded)
        handle_set_present(file, number, checksum);
    pthread_mutex_unlock(&file->lock);
}

static enum spool_status write_block(struct spool *spool, const struct change *change)
{
    struct spool_file *file = change->file;
    int64_t number = change->block;
    struct catalog_entry *entry;

    (void)spool;
    if (number < 0 || number >= BLOCK_LIMIT)
        return SPOOL_FAILED;
    if (spool_file_has(file, number))
        return begin_change(file, 0, &entry);
    enum spool_status status = begin_write(file, (int64_t)change->body.length, &entry);
    if (status != SPOOL_DONE)
        return status;
    uint64_t checksum = block_checksum(file->seed, number, change->body);
    if (would_change_loan(file, number, checksum))
        return SPOOL_FAILED;

    bool written = put(file, &change->body, 1, block_offset(number), 1) &&
                   put_checksum(file, number, checksum);
    status = end_change(file, entry, written, block_offset(number));
    if (written)
        publish(file, number, checksum);
    return status;
}

void spool_file_write(struct spool_file *file, int64_t block, struct slice bytes, spool_done *done,
                      void *owner)
{
    ENSURE(bytes.length <= SPOOL_BLOCK_SIZE);
    ask(file, (struct change){
                  .run = write_block, .done = done, .owner = owner, .block = block, .body = bytes});
}

static enum spool_status erase_checksum(struct spool *spool, const struct change *change)
{
    struct spool_file *file = change->file;
    struct catalog_entry *entry;

    (void)spool;
    if (spool_file_has(file, change->block) || begin_write(file, 0, &entry) != SPOOL_DONE)
        return SPOOL_GONE;
    return end_change(file, entry, put_checksum(file, change->block, 0), 0);
}

void handle_forget_block(struct spool_file *file, int64_t number)
{
    ask(file, (struct change){.run = erase_checksum, .block = number});
}

static bool is_empty(struct spool_file *file, int64_t first, int64_t end)
{
    return spool_file_find(file, first, end, true) == end;
}

/* Erases the checksums of blocks in one group, and frees the table's pages that are left empty. */
static bool punch_checksums(struct spool_file *file, int64_t first, int64_t end)
{
    struct group_layout group = group_of_block(first);
    int64_t page_first = first - (first - group.first) % PAGE_CHECKSUMS;
    int64_t page_end = MIN(group.first + round_up(end - group.first, PAGE_CHECKSUMS), group.end);

    if (is_empty(file, page_first, first))
        first = page_first;
    if (is_empty(file, end, page_end))
        end = page_end;
    return punch(file, checksum_offset(first), checksum_offset(end - 1) + CHECKSUM_SIZE);
}

static bool punch_blocks(struct spool_file *file, int64_t first, int64_t end, bool lent)
{
    for (int64_t stop; first < end; first = stop) {
        stop = MIN(end, group_of_block(first).end);
        if (!punch_checksums(file, first, stop) ||
            (!lent && !punch(file, block_offset(first), block_offset(stop - 1) + SPOOL_BLOCK_SIZE)))
            return false;
        if (disk_next_data(file->descriptor, block_offset(first)) == INT64_MAX)
            break;
    }
    return true;
}

static enum spool_status discard_blocks(struct spool *spool, const struct change *change)
{
    struct spool_file *file = change->file;
    struct catalog_entry *entry;

    (void)spool;
    pthread_mutex_lock(&file->lock);
    struct discard *discard = CONTAINER_OF(list_pop(&file->discards), struct discard, link);
    bool lent = file->lent;
    pthread_mutex_unlock(&file->lock);

    enum spool_status status = begin_change(file, 0, &entry);
    if (status == SPOOL_DONE)
        status = end_change(file, entry, punch_blocks(file, discard->first, discard->end, lent), 0);
    free(discard);
    return status;
}

void spool_file_discard(struct spool_file *file, int64_t first, int64_t end)
{
    struct spool *spool = file->spool;
    struct discard *discard = allocate(sizeof *discard);

    discard->first = MAX(first, 0);
    discard->end = MIN(end, BLOCK_LIMIT);
    /* Under both locks, so that the list of discards is in the order of the queue. */
    pthread_mutex_lock(&spool->lock);
    pthread_mutex_lock(&file->lock);
    handle_set_absent(file, discard->first, discard->end);
    list_append(&file->discards, &discard->link);
    pthread_mutex_unlock(&file->lock);
    file->references++;
    queue_add(spool, &(struct change){.run = discard_blocks, .file = file});
    queue_unlock(spool);
}
