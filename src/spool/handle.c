#include "spool/handle.h"

#include "base/bytes.h"
#include "base/counters.h"
#include "spool/state.h"

#include <errno.h>
#include <sys/mman.h>

/* A handle with more groups than this takes too much memory to be kept idle. */
#define IDLE_GROUP_LIMIT 2

struct spool_file *handle_new(struct spool *spool, spool_locator place)
{
    struct spool_file *file = allocate(sizeof *file);

    file->spool = spool;
    file->place = place;
    file->seed = format_seed(spool->secret, place);
    file->descriptor = -1;
    pthread_mutex_init(&file->lock, NULL);
    list_init(&file->discards);
    return file;
}

void handle_free(struct spool_file *file)
{
    for (struct group_layout layout = group_of_block(0); layout.number < file->group_count;
         layout = group_of_block(layout.end)) {
        struct group *group = file->groups[layout.number];
        if (group != NULL && group->mapping != NULL)
            munmap(group->mapping, mapping_length(layout));
        free(group);
    }
    disk_close(&file->descriptor);
    pthread_mutex_destroy(&file->lock);
    free(file->groups);
    free(file->label);
    free(file);
}

spool_locator spool_file_locator(const struct spool_file *file)
{
    return file->place;
}

static void leave_idle_list(struct spool_file *file)
{
    if (link_is_listed(&file->idle))
        file->spool->catalog.idle_count--;
    link_remove(&file->idle);
}

static enum spool_status free_retired(struct spool *spool, const struct change *change)
{
    (void)spool;
    handle_free(change->owner);
    return SPOOL_DONE;
}

void handle_retire(struct spool_file *file)
{
    struct catalog_entry *entry = catalog_find(&file->spool->catalog, file->place);

    leave_idle_list(file);
    if (entry != NULL) {
        entry->file = NULL;
        entry->lent = file->lent;
    }
    writer_add(file->spool, &(struct change){.run = free_retired, .owner = file});
}

static void set_aside(struct spool_file *file)
{
    struct catalog *catalog = &file->spool->catalog;

    if (catalog_find(catalog, file->place) == NULL || file->label_length > HEAD_SIZE ||
        file->group_count > IDLE_GROUP_LIMIT) {
        handle_retire(file);
        return;
    }
    list_append(&catalog->idle, &file->idle);
    if (++catalog->idle_count > catalog->idle_limit)
        handle_retire(CONTAINER_OF(list_first(&catalog->idle), struct spool_file, idle));
}

void spool_file_close(struct spool_file *file)
{
    if (file == NULL)
        return;
    struct spool *spool = file->spool;
    pthread_mutex_lock(&spool->lock);
    if (--file->references == 0)
        set_aside(file);
    writer_unlock(spool);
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

static enum spool_status load_label(struct spool_file *file, struct buffer *bytes, bool *unlabelled)
{
    struct header header;
    struct slice label, body;

    if (!read_more(file, bytes, HEAD_SIZE, 0))
        return SPOOL_FAILED;
    *unlabelled = is_all_zero(buffer_slice(bytes));
    if (header_read(buffer_slice(bytes), MARK_LARGE, file->seed, &header) != HEADER_SOUND)
        return SPOOL_GONE;
    int64_t tail_length = HEADER_SIZE + (int64_t)header.label_length - HEAD_SIZE;
    if (tail_length > 0 && !read_more(file, bytes, tail_length, LABEL_TAIL_OFFSET))
        return SPOOL_FAILED;
    if (!header_contents(&header, buffer_slice(bytes), file->seed, &label, &body))
        return SPOOL_GONE;
    file->label = slice_to_string(label);
    file->label_length = label.length;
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
    struct file_name name = large_name(file->place);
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

enum spool_status handle_load(struct spool *spool, spool_locator place, struct spool_file **loaded,
                              bool *unlabelled)
{
    struct spool_file *file = handle_new(spool, place);
    struct buffer bytes = {0};
    enum spool_status status = open_existing(file);

    if (status == SPOOL_DONE)
        status = load_label(file, &bytes, unlabelled);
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

/* Takes a reference to the record's handle. If it has none, `offered` becomes that. */
static enum spool_status share(struct spool *spool, spool_locator place, struct spool_file *offered,
                               struct spool_file **shared)
{
    enum spool_status status = SPOOL_WOULD_BLOCK;

    pthread_mutex_lock(&spool->lock);
    struct catalog_entry *entry = catalog_find(&spool->catalog, place);
    if (entry == NULL ? spool->catalog.survey_began == 0 : entry->deleted) {
        status = SPOOL_GONE;
    } else if (entry != NULL && (entry->file != NULL || offered != NULL)) {
        if (entry->file == NULL) {
            entry->file = offered;
            offered->lent = entry->lent;
        }
        *shared = entry->file;
        entry->file->references++;
        leave_idle_list(entry->file);
        status = SPOOL_DONE;
    }
    pthread_mutex_unlock(&spool->lock);
    return status;
}

static enum spool_status load_and_share(struct spool *spool, spool_locator place,
                                        struct spool_file **shared)
{
    struct spool_file *loaded = NULL;
    bool unlabelled;
    enum spool_status status = handle_load(spool, place, &loaded, &unlabelled);

    if (status != SPOOL_DONE)
        return status;
    /* Not in handle_load(), or a scan would count it too. */
    counter_add(COUNTER_SPOOL_DAMAGED, loaded->cut_short);
    /* Only the survey at the start can keep a record from being known. */
    while ((status = share(spool, place, loaded, shared)) == SPOOL_WOULD_BLOCK)
        writer_drain(spool);
    if (*shared != loaded)
        handle_free(loaded);
    return status;
}

enum spool_status handle_read_record(struct spool *spool, spool_locator place, bool may_wait,
                                     struct spool_record *record)
{
    struct spool_file *file = NULL;
    enum spool_status status = share(spool, place, NULL, &file);

    if (status == SPOOL_WOULD_BLOCK && may_wait)
        status = load_and_share(spool, place, &file);
    if (status != SPOOL_DONE)
        return status;

    pthread_mutex_lock(&file->lock);
    if (file->label != NULL) {
        record->memory = slice_to_string((struct slice){file->label, file->label_length});
        record->metadata = (struct slice){record->memory, file->label_length};
        record->file = file;
    }
    pthread_mutex_unlock(&file->lock);
    if (record->file != NULL)
        return SPOOL_DONE;
    spool_file_close(file);
    return SPOOL_GONE;
}
