#include "spool/format.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <inttypes.h>
#include <stdio.h>

#define LENGTH_BITS 13
#define GENERATION_BITS 12
#define HEADER_CHECKED_SIZE (HEADER_SIZE - MARK_SIZE - CHECKSUM_SIZE)

_Static_assert(HEADER_SIZE + SPOOL_METADATA_LIMIT + SPOOL_PACKED_BODY_LIMIT < UNIT_SIZE
                                                                                  << LENGTH_BITS,
               "a place can hold the length of any packed record");

spool_locator locator_of_extent(struct extent extent)
{
    uint64_t locator = (uint64_t)(extent.address / UNIT_SIZE);

    locator = locator << LENGTH_BITS | (uint64_t)(extent.length / UNIT_SIZE);
    return locator << GENERATION_BITS | extent.generation;
}

struct extent extent_of_locator(spool_locator locator)
{
    return (struct extent){
        .address = (int64_t)(locator >> (LENGTH_BITS + GENERATION_BITS)) * UNIT_SIZE,
        .length = (int64_t)(locator >> GENERATION_BITS) % (1 << LENGTH_BITS) * UNIT_SIZE,
        .generation = locator % GENERATION_COUNT,
    };
}

uint64_t format_seed(uint64_t secret, uint64_t location)
{
    return hash_number(secret ^ hash_number(location));
}

static uint64_t contents_checksum(struct slice metadata, struct slice body, uint64_t seed)
{
    return hash_bytes(body, hash_bytes(metadata, seed));
}

static uint64_t header_checksum(struct slice header, uint64_t seed)
{
    return hash_bytes(slice_first(slice_skip(header, MARK_SIZE), HEADER_CHECKED_SIZE), seed);
}

void header_write(struct buffer *output, enum mark mark, unsigned generation, struct slice metadata,
                  struct slice body, uint64_t seed)
{
    size_t start = buffer_length(output);

    bytes_put(output, mark, MARK_SIZE);
    bytes_put(output, FORMAT_VERSION, 2);
    bytes_put(output, generation, 2);
    bytes_put(output, metadata.length, 3);
    bytes_put(output, body.length, 5);
    bytes_put(output, contents_checksum(metadata, body, seed), CHECKSUM_SIZE);
    bytes_put(output, header_checksum(slice_skip(buffer_slice(output), start), seed),
              CHECKSUM_SIZE);
}

enum header_verdict header_read(struct slice bytes, enum mark mark, uint64_t seed,
                                struct header *header)
{
    struct byte_reader reader = {.rest = bytes};

    header->mark = (uint32_t)bytes_get(&reader, MARK_SIZE);
    bool marked = header->mark == (uint32_t)mark;
    if (header->mark == MARK_ERASED || bytes_get(&reader, 2) != FORMAT_VERSION)
        return marked ? HEADER_DAMAGED : HEADER_ABSENT;

    header->generation = (unsigned)bytes_get(&reader, 2);
    header->metadata_length = bytes_get(&reader, 3);
    header->body_length = bytes_get(&reader, 5);
    header->checksum = bytes_get(&reader, CHECKSUM_SIZE);
    bool checked = bytes_get(&reader, CHECKSUM_SIZE) == header_checksum(bytes, seed) &&
                   !reader.overrun && header->generation < GENERATION_COUNT &&
                   header->metadata_length <= SPOOL_METADATA_LIMIT &&
                   (mark == MARK_INDEX || header->body_length <= SPOOL_PACKED_BODY_LIMIT);
    if (marked && checked)
        return HEADER_SOUND;
    return marked || checked ? HEADER_DAMAGED : HEADER_ABSENT;
}

bool header_contents(const struct header *header, struct slice bytes, uint64_t seed,
                     struct slice *metadata, struct slice *body)
{
    struct byte_reader reader = {.rest = slice_skip(bytes, HEADER_SIZE)};

    *metadata = bytes_take(&reader, header->metadata_length);
    *body = bytes_take(&reader, header->body_length);
    return !reader.overrun && contents_checksum(*metadata, *body, seed) == header->checksum;
}

struct group_layout group_of_block(int64_t block)
{
    const int64_t table_size = GROUP_BLOCKS * CHECKSUM_SIZE;
    const int64_t group_size = table_size + GROUP_BLOCKS * SPOOL_BLOCK_SIZE;

    if (block < FIRST_GROUP_BLOCKS)
        return (struct group_layout){0, 0, FIRST_GROUP_BLOCKS, HEAD_SIZE, FORMAT_PAGE};

    int64_t later = (block - FIRST_GROUP_BLOCKS) / GROUP_BLOCKS;
    int64_t first = FIRST_GROUP_BLOCKS + later * GROUP_BLOCKS;
    int64_t offset = METADATA_TAIL_OFFSET + SPOOL_METADATA_LIMIT + later * group_size;
    return (struct group_layout){(size_t)later + 1, first, first + GROUP_BLOCKS, offset,
                                 offset + table_size};
}

int64_t block_offset(int64_t block)
{
    struct group_layout group = group_of_block(block);

    return group.blocks_offset + (block - group.first) * SPOOL_BLOCK_SIZE;
}

int64_t checksum_offset(int64_t block)
{
    struct group_layout group = group_of_block(block);

    return group.table_offset + (block - group.first) * CHECKSUM_SIZE;
}

uint64_t block_checksum(uint64_t seed, int64_t block, struct slice bytes)
{
    uint64_t checksum = hash_bytes(bytes, format_seed(seed, (uint64_t)block));

    return checksum != 0 ? checksum : 1;
}

struct file_name pack_name(size_t number)
{
    struct file_name name;

    snprintf(name.text, sizeof name.text, "pack-%05zu", number);
    return name;
}

struct file_name large_name(spool_locator locator)
{
    struct file_name name;

    snprintf(name.text, sizeof name.text, "%016" PRIx64, locator);
    return name;
}

struct file_name folder_name(uint64_t secret)
{
    struct file_name name;

    snprintf(name.text, sizeof name.text, "v%d-%016" PRIx64, FORMAT_VERSION, secret);
    return name;
}

static uint64_t number_after_dash(const char *name, int base)
{
    const char *dash = strchr(name, '-');

    return dash != NULL ? strtoull(dash + 1, NULL, base) : 0;
}

bool parse_pack_name(const char *name, size_t *number)
{
    *number = number_after_dash(name, 10);
    return *number < PACK_LIMIT && strcmp(name, pack_name(*number).text) == 0;
}

bool parse_large_name(const char *name, spool_locator *locator)
{
    *locator = strtoull(name, NULL, 16);
    return locator_is_large(*locator) && strcmp(name, large_name(*locator).text) == 0;
}

bool parse_folder_name(const char *name, uint64_t *secret)
{
    *secret = number_after_dash(name, 16);
    return strcmp(name, folder_name(*secret).text) == 0;
}

unsigned long folder_version(const char *name)
{
    char *end = NULL;

    if (name[0] != 'v' || name[1] < '1' || name[1] > '9')
        return 0;
    unsigned long version = strtoul(name + 1, &end, 10);
    return *end == '-' ? version : 0;
}
