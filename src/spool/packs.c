#include "spool/packs.h"

#include "spool/state.h"

#include <errno.h>
#include <unistd.h>

#define PARTS_PER_RECORD 4 /* header, metadata, body and padding */
/* The kernel caches a longer write in larger units, which makes later small writes there dearer. */
#define STRETCH_BYTES (64 * KIB)
/* Reading this much at once costs the disk and the kernel less than reading its two ends. */
#define ONE_READ_BYTES (32 * KIB)

static const char zeros[UNIT_SIZE];

static size_t pack_number(int64_t address)
{
    return (size_t)(address / PACK_SIZE);
}

/* NULL if the pack has never had a file. */
static struct pack *find_pack(struct spool *spool, size_t number)
{
    struct pack *pack = number < spool->packs.count ? &spool->packs.items[number] : NULL;

    return pack != NULL && (pack->descriptor >= 0 || pack->found_length > 0) ? pack : NULL;
}

static struct pack *add_pack(struct packs *packs, size_t number)
{
    if (number >= packs->count)
        packs->items = reallocate(packs->items, number + 1, sizeof *packs->items);
    while (number >= packs->count)
        packs->items[packs->count++] = (struct pack){.descriptor = -1};
    return &packs->items[number];
}

static void measure(struct spool *spool, struct pack *pack)
{
    struct stat status;

    if (fstat(pack->descriptor, &status) != 0)
        return;
    /* Without holes all of its length is paid for, so that its gaps can be filled for nothing. */
    budget_charge(spool, &pack->charged,
                  MAX(disk_usage(&status), spool->file_system.lacks_holes ? status.st_size : 0));
    pack->length = status.st_size;
    pack->unmeasured = false;
}

static void note_found_pack(void *owner, int folder, const char *name)
{
    struct spool *spool = owner;
    struct stat status;
    size_t number;

    if (!parse_pack_name(name, &number) || fstatat(folder, name, &status, 0) != 0 ||
        !S_ISREG(status.st_mode) || status.st_size == 0)
        return;
    struct pack *pack = add_pack(&spool->packs, number);
    pack->descriptor = disk_open(folder, name, O_RDWR);
    pack->writable = pack->descriptor >= 0;
    if (!pack->writable)
        pack->descriptor = disk_open(folder, name, O_RDONLY);
    pack->found_length = MIN(status.st_size, PACK_SIZE);
    pack->unsynced = true;
    measure(spool, pack);
    space_hold_pack(&spool->space, number, pack->found_length);
}

bool packs_find(struct spool *spool)
{
    return disk_list(spool->folder.descriptor, note_found_pack, spool);
}

void packs_close(struct spool *spool)
{
    for (size_t number = 0; number < spool->packs.count; number++)
        disk_close(&spool->packs.items[number].descriptor);
    free(spool->packs.items);
    spool->packs = (struct packs){0};
}

ssize_t packs_read_extent(struct spool *spool, struct extent extent, char *bytes, bool may_wait)
{
    if ((may_wait ? pthread_rwlock_rdlock : pthread_rwlock_tryrdlock)(&spool->descriptors_lock)) {
        errno = EAGAIN;
        return -1;
    }
    const struct pack *pack = find_pack(spool, pack_number(extent.address));
    ssize_t count = pack == NULL ? 0
                                 : file_system_read(&spool->file_system, pack->descriptor, bytes,
                                                    (size_t)extent.length,
                                                    extent.address % PACK_SIZE, may_wait);
    pthread_rwlock_unlock(&spool->descriptors_lock);
    return count;
}

static bool unpack(const struct spool *spool, struct extent extent, struct slice bytes,
                   struct spool_record *record)
{
    uint64_t seed = format_seed(spool->secret, (uint64_t)extent.address);
    struct header header;

    return header_read(bytes, MARK_PACKED, seed, &header) == HEADER_SOUND &&
           header.generation == extent.generation &&
           packed_length(header.metadata_length, header.body_length) == extent.length &&
           header_contents(&header, bytes, seed, &record->metadata, &record->body);
}

enum spool_status packs_read(struct spool *spool, spool_locator locator, bool may_wait,
                             struct spool_record *record)
{
    struct extent extent = extent_of_locator(locator);
    char *memory = allocate_raw((size_t)MAX(extent.length, 1));
    ssize_t count = packs_read_extent(spool, extent, memory, may_wait);
    enum spool_status status = count < 0 ? health_read_failed(spool, may_wait) : SPOOL_GONE;

    if (count > 0 && unpack(spool, extent, (struct slice){memory, (size_t)count}, record)) {
        record->memory = memory;
        return SPOOL_DONE;
    }
    free(memory);
    *record = (struct spool_record){0};
    return status;
}

int64_t packs_found_length(struct spool *spool, size_t number)
{
    pthread_rwlock_rdlock(&spool->descriptors_lock);
    int64_t length = number < spool->packs.count ? spool->packs.items[number].found_length : -1;
    pthread_rwlock_unlock(&spool->descriptors_lock);
    return length;
}

ssize_t packs_read_segment(struct spool *spool, int64_t address, char *bytes, int64_t *skipped)
{
    int64_t offset = address % PACK_SIZE;

    pthread_rwlock_rdlock(&spool->descriptors_lock);
    const struct pack *pack = find_pack(spool, pack_number(address));
    int64_t data = pack != NULL ? disk_next_data(pack->descriptor, offset) : INT64_MAX;
    pthread_rwlock_unlock(&spool->descriptors_lock);

    *skipped = MIN(data - offset, SEGMENT_SIZE) / UNIT_SIZE * UNIT_SIZE;
    struct extent rest = {.address = address + *skipped, .length = SEGMENT_SIZE - *skipped};
    return packs_read_extent(spool, rest, bytes, true);
}

static struct pack *open_for_writing(struct spool *spool, size_t number)
{
    int descriptor = disk_open(spool->folder.descriptor, pack_name(number).text, O_RDWR | O_CREAT);

    if (descriptor < 0)
        return NULL;
    pthread_rwlock_wrlock(&spool->descriptors_lock);
    struct pack *pack = add_pack(&spool->packs, number);
    int replaced = pack->descriptor;
    pack->descriptor = descriptor;
    pthread_rwlock_unlock(&spool->descriptors_lock);

    disk_close(&replaced);
    pack->writable = true;
    measure(spool, pack);
    return pack;
}

static bool punch_whole_pages(struct spool *spool, struct pack *pack, struct extent extent)
{
    int64_t start = extent.address % PACK_SIZE, end = start + extent.length;

    pack->unmeasured = true;
    return file_system_punch(&spool->file_system, pack->descriptor, round_up(start, FORMAT_PAGE),
                             end - end % FORMAT_PAGE);
}

/* Whether the pack may grow by `growth` for the extent, if need be after giving pages back. */
static bool finds_room(struct spool *spool, struct pack *pack, struct extent extent, int64_t growth)
{
    /* Pages that the extent has already are counted twice, until they too are given back. */
    return packs_make_room(spool, growth) ||
           (!spool->file_system.lacks_holes && punch_whole_pages(spool, pack, extent) &&
            packs_make_room(spool, growth));
}

/* The most that writing the extent can add. Without holes, that includes any gap before it. */
static int64_t growth_for(const struct spool *spool, const struct pack *pack, struct extent extent)
{
    const struct file_system *system = &spool->file_system;
    int64_t start = extent.address % PACK_SIZE, end = start + extent.length;

    if (!system->lacks_holes)
        return budget_worst_case(spool, extent.length);
    if (end <= pack->length)
        return 0;
    return budget_worst_case(spool,
                             file_system_pack_length(system, end) - MIN(start, pack->length));
}

static bool make_room(struct spool *spool, struct pack *pack, struct extent extent)
{
    int64_t granted = 0;

    /* Finding room may cut this very pack short, which the write would only undo. */
    for (int64_t growth; (growth = growth_for(spool, pack, extent)) > granted; granted = growth) {
        if (!finds_room(spool, pack, extent, growth))
            return false;
    }
    budget_charge(spool, &pack->charged, pack->charged + granted);
    pack->unmeasured |= granted > 0;
    return true;
}

/* Writes that were queued before the spool started afresh have addresses from before. */
static bool is_current(const struct spool *spool, struct extent extent)
{
    return extent.address >= (int64_t)spool->space.first * SEGMENT_SIZE;
}

bool stretch_add(struct stretch *stretch, const struct change *record)
{
    struct extent extent = extent_of_locator(record->locator);

    if (stretch->count == 0)
        stretch->extent.address = extent.address;
    else if (extent.address != stretch->extent.address + stretch->extent.length ||
             extent.address % PACK_SIZE == 0 || stretch->count == STRETCH_RECORDS ||
             stretch->extent.length + extent.length > STRETCH_BYTES)
        return false;
    stretch->extent.length += extent.length;
    stretch->records[stretch->count++] = *record;
    return true;
}

static bool write_records(struct spool *spool, int descriptor, const struct stretch *stretch)
{
    struct slice parts[STRETCH_RECORDS * PARTS_PER_RECORD];
    size_t count = 0;

    buffer_clear(&spool->scratch);
    for (size_t index = 0; index < stretch->count; index++) {
        const struct change *record = &stretch->records[index];
        struct extent extent = extent_of_locator(record->locator);
        header_write(&spool->scratch, MARK_PACKED, extent.generation, record->metadata,
                     record->body, format_seed(spool->secret, (uint64_t)extent.address));
    }
    for (size_t index = 0; index < stretch->count; index++) {
        const struct change *record = &stretch->records[index];
        size_t unpadded = HEADER_SIZE + record->metadata.length + record->body.length;
        parts[count++] =
            (struct slice){buffer_slice(&spool->scratch).data + index * HEADER_SIZE, HEADER_SIZE};
        parts[count++] = record->metadata;
        parts[count++] = record->body;
        /* Without padding, a body's last bytes could put the mark back on an erased header. */
        parts[count++] =
            (struct slice){zeros, (size_t)extent_of_locator(record->locator).length - unpadded};
    }
    return disk_write(descriptor, parts, count, stretch->extent.address % PACK_SIZE);
}

static bool lengthen(struct spool *spool, struct pack *pack, int64_t end)
{
    int64_t length = pack->length;

    if (end <= length)
        return true;
    pack->length = file_system_pack_length(&spool->file_system, end);
    return file_system_grow_pack(&spool->file_system, pack->descriptor, length, pack->length);
}

enum spool_status packs_write(struct spool *spool, const struct stretch *stretch)
{
    struct extent extent = stretch->extent;
    int64_t offset = extent.address % PACK_SIZE;
    struct pack *pack = find_pack(spool, pack_number(extent.address));

    if (!spool_is_writable(spool) || !is_current(spool, extent))
        return SPOOL_FAILED;
    ENSURE(spool->health.prepared && buffer_length(&spool->health.undone) == 0);
    ENSURE(stretch->count > 0 && offset + extent.length <= PACK_SIZE);
    if (pack == NULL && (pack = open_for_writing(spool, pack_number(extent.address))) == NULL)
        return health_fail(spool, "make a file", 0);
    if (!make_room(spool, pack, extent))
        return SPOOL_FULL;

    if (!lengthen(spool, pack, offset + extent.length) ||
        !write_records(spool, pack->descriptor, stretch))
        return health_fail(spool, "write", offset);
    return health_wrote(spool);
}

static void ask_for_pages(const struct pack *pack, int64_t offset, int64_t length)
{
    if (offset < pack->length)
        (void)posix_fadvise(pack->descriptor, offset, length, POSIX_FADV_WILLNEED);
}

void packs_read_ahead(struct spool *spool, struct extent extent)
{
    const struct pack *pack = find_pack(spool, pack_number(extent.address));
    int64_t offset = extent.address % PACK_SIZE;

    if (pack == NULL)
        return;
    if (extent.length <= ONE_READ_BYTES) {
        ask_for_pages(pack, offset, extent.length);
    } else {
        ask_for_pages(pack, offset, 1);
        ask_for_pages(pack, offset + extent.length - 1, 1);
    }
}

static bool erase_mark(const struct pack *pack, int64_t offset)
{
    char mark[MARK_SIZE] = {0};

    /* The record may never have been written, and writing into a hole would take a page. */
    if (disk_read(pack->descriptor, mark, MARK_SIZE, offset, true) >= 0 &&
        memcmp(mark, zeros, MARK_SIZE) == 0)
        return true;
    return disk_write(pack->descriptor, &(struct slice){zeros, MARK_SIZE}, 1, offset);
}

static void mark_untrimmed(struct spool *spool, struct extent extent)
{
    pthread_mutex_lock(&spool->lock);
    space_mark_untrimmed(&spool->space, extent);
    pthread_mutex_unlock(&spool->lock);
}

void packs_note_deletion(struct spool *spool, spool_locator locator)
{
    struct extent extent = extent_of_locator(locator);
    struct pack *pack = find_pack(spool, pack_number(extent.address));

    mark_untrimmed(spool, extent);
    if (pack != NULL)
        pack->unsynced = true;
}

bool packs_erase(struct spool *spool, spool_locator locator)
{
    struct extent extent = extent_of_locator(locator);
    struct pack *pack = find_pack(spool, pack_number(extent.address));

    if (pack == NULL)
        return true;
    packs_note_deletion(spool, locator);
    if (extent.length > 0)
        return erase_mark(pack, extent.address % PACK_SIZE);
    extent.length = SEGMENT_SIZE;
    return punch_whole_pages(spool, pack, extent);
}

bool packs_sync(struct spool *spool)
{
    for (size_t number = 0; number < spool->packs.count; number++) {
        struct pack *pack = &spool->packs.items[number];
        if (pack->unsynced && fdatasync(pack->descriptor) != 0)
            return false;
        pack->unsynced = false;
    }
    return true;
}

bool packs_mend(struct spool *spool)
{
    for (size_t number = 0; number < spool->packs.count; number++) {
        const struct pack *pack = find_pack(spool, number);
        struct stat status;
        if (pack == NULL ||
            (pack->writable && fstat(pack->descriptor, &status) == 0 && status.st_nlink > 0))
            continue;
        if (open_for_writing(spool, number) == NULL)
            return false;
    }
    return true;
}

static bool cut_short(struct spool *spool, struct pack *pack, struct extent gap)
{
    int64_t start = gap.address % PACK_SIZE;
    int64_t length = file_system_pack_length(&spool->file_system, start);

    /* The segment below now ends the file, so that it may be cut short in turn. */
    if (start > 0 && start % SEGMENT_SIZE == 0)
        mark_untrimmed(spool, (struct extent){gap.address - UNIT_SIZE, UNIT_SIZE, 0});
    if (length >= pack->length)
        return true;
    pack->length = length;
    pack->unmeasured = true;
    return ftruncate(pack->descriptor, length) == 0;
}

static bool give_back(struct spool *spool, struct extent gap)
{
    struct pack *pack = find_pack(spool, pack_number(gap.address));
    int64_t start = gap.address % PACK_SIZE;

    if (pack == NULL || start >= pack->length)
        return true;
    if (start + gap.length >= pack->length && !cut_short(spool, pack, gap))
        return false;
    return start >= pack->length || spool->file_system.lacks_holes ||
           punch_whole_pages(spool, pack, gap);
}

/* A gap may be handed out meanwhile, but what is written there is queued behind this. */
bool packs_trim(struct spool *spool)
{
    struct extent *gaps = NULL;
    size_t count = 0;

    pthread_mutex_lock(&spool->lock);
    bool trimmed = space_take_untrimmed(&spool->space, &gaps, &count);
    pthread_mutex_unlock(&spool->lock);

    for (size_t index = 0; index < count; index++) {
        spool->health.writer_stepped = clock_steady();
        if (trimmed && !give_back(spool, gaps[index])) {
            health_fail(spool, "free space", 0);
            trimmed = false;
        }
        if (!trimmed)
            mark_untrimmed(spool, gaps[index]);
    }
    free(gaps);
    return trimmed;
}

struct extent packs_last_bytes(struct spool *spool, int64_t length)
{
    for (size_t number = spool->packs.count; number-- > 0;) {
        int64_t end = spool->packs.items[number].length;
        if (end == 0)
            continue;
        int64_t start = MAX(round_up(end, SEGMENT_SIZE) - SEGMENT_SIZE, end - length);
        start -= start % UNIT_SIZE;
        return (struct extent){(int64_t)number * PACK_SIZE + start, end - start, 0};
    }
    return (struct extent){0};
}

/* Before it says no, it replaces the charges for writes by what they really took. */
static bool fits_size(struct spool *spool, int64_t growth)
{
    if (spool->budget.used + growth <= spool->budget.limit)
        return true;
    for (size_t number = 0; number < spool->packs.count; number++) {
        if (spool->packs.items[number].unmeasured)
            measure(spool, &spool->packs.items[number]);
    }
    return spool->budget.used + growth <= spool->budget.limit;
}

bool packs_make_room(struct spool *spool, int64_t growth)
{
    while (!fits_size(spool, growth)) {
        if (!packs_trim(spool))
            return false;
    }
    while (!budget_fits_disk(spool, growth)) {
        if (!packs_trim(spool)) {
            budget_warn_of_floor(spool);
            return false;
        }
    }
    return true;
}

void packs_trim_to_size(struct spool *spool)
{
    while (spool_is_writable(spool) && !fits_size(spool, 0) && packs_trim(spool))
        continue;
}
