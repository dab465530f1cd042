#include "spool/handle.h"

#include "base/bytes.h"
#include "spool/state.h"

#include <errno.h>

struct spool_file *handle_new(struct spool *spool, spool_locator locator)
{
    struct spool_file *file = allocate(sizeof *file);

    file->spool = spool;
    file->locator = locator;
    file->seed = format_seed(spool->secret, locator);
    file->descriptor = -1;
    pthread_mutex_init(&file->lock, NULL);
    list_init(&file->discards);
    return file;
}

void handle_free(struct spool_file *file)
{
    ENSURE(file->references == 0 && list_is_empty(&file->discards));
    for (size_t number = 0; number < file->group_count; number++)
        free(file->groups[number]);
    disk_close(&file->descriptor);
    pthread_mutex_destroy(&file->lock);
    free(file->groups);
    free(file->metadata);
    free(file);
}

spool_locator spool_file_locator(const struct spool_file *file)
{
    return file->locator;
}

bool spool_file_is_unlinked(struct spool_file *file)
{
    struct stat status;

    pthread_mutex_lock(&file->lock);
    bool is_made = file->metadata != NULL || file->present_count > 0;
    pthread_mutex_unlock(&file->lock);
    return is_made && fstat(file->descriptor, &status) == 0 && status.st_nlink == 0;
}

struct block_check *handle_find_block(const struct spool_file *file, int64_t number)
{
    struct group_layout layout = group_of_block(MIN(number, BLOCK_LIMIT));

    if (number < 0 || number >= BLOCK_LIMIT || layout.number >= file->group_count ||
        file->groups[layout.number] == NULL)
        return NULL;
    return &file->groups[layout.number][number - layout.first];
}

static int64_t search(const struct spool_file *file, int64_t number, int64_t end, bool present)
{
    while (number < end) {
        const struct block_check *block = handle_find_block(file, number);
        if ((block != NULL && block->present) == present)
            return number;
        if (number >= BLOCK_LIMIT || group_of_block(number).number >= file->group_count)
            break;
        number = block != NULL ? number + 1 : group_of_block(number).end;
    }
    return end;
}

void handle_set_present(struct spool_file *file, int64_t number, uint64_t checksum)
{
    struct group_layout layout = group_of_block(number);

    if (layout.number >= file->group_count)
        file->groups = reallocate(file->groups, layout.number + 1, sizeof *file->groups);
    while (layout.number >= file->group_count)
        file->groups[file->group_count++] = NULL;
    if (file->groups[layout.number] == NULL)
        file->groups[layout.number] =
            allocate((size_t)(layout.end - layout.first) * sizeof(struct block_check));

    struct block_check *block = &file->groups[layout.number][number - layout.first];
    ENSURE(!block->present && checksum != 0);
    block->checksum = checksum;
    block->length = 0;
    block->present = true;
    file->present_count++;
}

void handle_set_absent(struct spool_file *file, int64_t first, int64_t end)
{
    while ((first = search(file, first, end, true)) < end) {
        struct block_check *block = handle_find_block(file, first);
        block->present = false;
        block->discards++;
        file->present_count--;
    }
}

int64_t handle_body_bytes(const struct spool_file *file)
{
    int64_t bytes = 0;

    for (int64_t number = 0; (number = search(file, number, BLOCK_LIMIT, true)) < BLOCK_LIMIT;
         number++)
        bytes += MIN(SPOOL_BLOCK_SIZE, file->size - block_offset(number));
    return bytes;
}

int64_t spool_file_find(struct spool_file *file, int64_t block, int64_t end, bool present)
{
    pthread_mutex_lock(&file->lock);
    int64_t found = search(file, block, end, present);
    pthread_mutex_unlock(&file->lock);
    return found;
}

bool spool_file_has(struct spool_file *file, int64_t block)
{
    return block < BLOCK_LIMIT && spool_file_find(file, block, block + 1, true) == block;
}

int64_t spool_file_block_count(struct spool_file *file)
{
    pthread_mutex_lock(&file->lock);
    int64_t count = file->present_count;
    pthread_mutex_unlock(&file->lock);
    return count;
}

/* Reads up to `length` bytes onto the end of a buffer. */
static bool read_more(const struct spool_file *file, struct buffer *bytes, int64_t length,
                      int64_t offset)
{
    char *room = buffer_reserve(bytes, (size_t)length);
    ssize_t count = disk_read(file->descriptor, room, (size_t)length, offset, true);

    buffer_commit(bytes, (size_t)MAX(count, 0));
    return count >= 0;
}

static bool is_all_zero(struct slice bytes)
{
    while (bytes.length > 0 && bytes.data[0] == 0)
        bytes = slice_skip(bytes, 1);
    return bytes.length == 0;
}

static enum spool_status load_metadata(struct spool_file *file, struct buffer *bytes,
                                       bool *no_metadata)
{
    struct header header;
    struct slice metadata, body;

    if (!read_more(file, bytes, HEAD_SIZE, 0))
        return SPOOL_FAILED;
    *no_metadata = is_all_zero(buffer_slice(bytes));
    if (header_read(buffer_slice(bytes), MARK_LARGE, file->seed, &header) != HEADER_SOUND)
        return SPOOL_GONE;
    int64_t tail_length = HEADER_SIZE + (int64_t)header.metadata_length - HEAD_SIZE;
    if (tail_length > 0 && !read_more(file, bytes, tail_length, METADATA_TAIL_OFFSET))
        return SPOOL_FAILED;
    if (!header_contents(&header, buffer_slice(bytes), file->seed, &metadata, &body))
        return SPOOL_GONE;
    file->metadata = slice_to_string(metadata);
    file->metadata_length = metadata.length;
    return SPOOL_DONE;
}

/* Returns whether the table lists blocks that lie beyond the end of the file. */
static bool take_table(struct spool_file *file, int64_t first, struct slice table)
{
    struct byte_reader reader = {.rest = table};
    bool cut_short = false;

    for (int64_t number = first; reader.rest.length > 0 && number < BLOCK_LIMIT; number++) {
        uint64_t checksum = bytes_get(&reader, CHECKSUM_SIZE);
        if (checksum != 0 && block_offset(number) < file->size)
            handle_set_present(file, number, checksum);
        else if (checksum != 0)
            cut_short = true;
    }
    return cut_short;
}

static enum spool_status load_tables(struct spool_file *file, struct buffer *bytes)
{
    int64_t data = 0;

    for (struct group_layout group = group_of_block(0);
         group.table_offset < file->size && group.first < BLOCK_LIMIT;
         group = group_of_block(group.end)) {
        if (group.number > 0 && data < group.table_offset)
            data = disk_next_data(file->descriptor, group.table_offset);
        if (data >= group.blocks_offset)
            continue;
        buffer_clear(bytes);
        if (!read_more(file, bytes, group.blocks_offset - group.table_offset, group.table_offset))
            return SPOOL_FAILED;
        file->cut_short |= take_table(file, group.first, buffer_slice(bytes));
    }
    return SPOOL_DONE;
}

static enum spool_status open_existing(struct spool_file *file)
{
    struct spool *spool = file->spool;
    struct file_name name = large_name(file->locator);
    struct stat status;

    pthread_rwlock_rdlock(&spool->descriptors_lock);
    file->descriptor = disk_open(spool->folder.large, name.text, O_RDWR);
    if (file->descriptor < 0 && (errno == EROFS || errno == EACCES || errno == EPERM))
        file->descriptor = disk_open(spool->folder.large, name.text, O_RDONLY);
    pthread_rwlock_unlock(&spool->descriptors_lock);

    if (file->descriptor < 0 || fstat(file->descriptor, &status) != 0)
        return errno == ENOENT ? SPOOL_GONE : SPOOL_FAILED;
    file->size = status.st_size;
    return SPOOL_DONE;
}

enum spool_status handle_load(struct spool *spool, spool_locator locator,
                              struct spool_file **loaded, bool *no_metadata)
{
    struct spool_file *file = handle_new(spool, locator);
    struct buffer bytes = {0};
    enum spool_status status = open_existing(file);

    if (status == SPOOL_DONE)
        status = load_metadata(file, &bytes, no_metadata);
    if (status == SPOOL_DONE)
        status = load_tables(file, &bytes);
    if (status == SPOOL_FAILED)
        health_read_failed(spool, true);
    buffer_free(&bytes);
    if (status == SPOOL_DONE)
        *loaded = file;
    else
        handle_free(file);
    return status;
}
