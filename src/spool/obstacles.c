/* Finding the records that keep a pack from being cut short, where there are no holes. */
#include "spool/state.h"

/* They are looked for in this much of the pack's end, which is more than any one takes. */
#define REACH MIB

/* The length of the record whose header `bytes` start with, or else 0. */
static int64_t note_record(const struct spool *spool, struct slice bytes, int64_t address,
                           struct buffer *found)
{
    struct header header;

    if (header_read(bytes, MARK_PACKED, format_seed(spool->secret, (uint64_t)address), &header) !=
        HEADER_SOUND)
        return 0;

    int64_t length = packed_length(header.metadata_length, header.body_length);
    spool_locator locator = locator_of_extent((struct extent){address, length, header.generation});
    buffer_append(found, (struct slice){(const char *)&locator, sizeof locator});
    return length;
}

void spool_list_obstacles(struct spool *spool, struct buffer *found)
{
    ENSURE(pthread_equal(pthread_self(), spool->writer));
    if (!spool->file_system.lacks_holes)
        return;

    struct extent end = packs_last_bytes(spool, REACH);
    char *bytes = allocate_raw((size_t)end.length + 1);
    ssize_t count = packs_read_extent(spool, end, bytes, true);
    for (int64_t offset = 0, length; offset < count; offset += MAX(length, UNIT_SIZE))
        length = note_record(spool, (struct slice){bytes + offset, (size_t)(count - offset)},
                             end.address + offset, found);
    free(bytes);
}
