/* Where things lie on disk and how they are checked. docs/spool-format.md is the reference. */
#pragma once

#include "base/buffer.h"
#include "spool/file.h"

#define FORMAT_VERSION 1
#define FORMAT_PAGE (4 * KIB)

static inline int64_t round_up(int64_t number, int64_t step)
{
    return (number + step - 1) / step * step;
}

/* Packed records lie in one address space that is cut into packs, segments and units. */
#define UNIT_SIZE INT64_C(64)
#define SEGMENT_SIZE (4 * MIB)
#define PACK_SIZE GIB
#define PACK_LIMIT 16384

/* What the locator of a packed record says. Address and length are in bytes. */
struct extent {
    int64_t address, length;
    unsigned generation;
};

#define GENERATION_COUNT 4096U
#define LOCATOR_LARGE (UINT64_C(1) << 63)

static inline bool locator_is_large(spool_locator locator)
{
    return (locator & LOCATOR_LARGE) != 0;
}

spool_locator locator_of_extent(struct extent extent);
struct extent extent_of_locator(spool_locator locator);

/* A header opens every packed record, every large file and the saved index. */
#define HEADER_SIZE 32
#define MARK_SIZE 4

enum mark {
    MARK_ERASED = 0,
    MARK_PACKED = 0x50644c9b,
    MARK_LARGE = 0x46644c9b,
    MARK_INDEX = 0x49644c9b,
};

struct header {
    uint32_t mark;
    unsigned generation;
    size_t metadata_length, body_length;
    uint64_t checksum;
};

enum header_verdict {
    HEADER_SOUND,
    HEADER_DAMAGED,
    HEADER_ABSENT, /* erased, or never a header */
};

/* Binds checksums to one spool and to an address, a large record's locator, or INDEX_LOCATION. */
uint64_t format_seed(uint64_t secret, uint64_t location);
#define INDEX_LOCATION 1

void header_write(struct buffer *output, enum mark mark, unsigned generation, struct slice metadata,
                  struct slice body, uint64_t seed);
enum header_verdict header_read(struct slice bytes, enum mark mark, uint64_t seed,
                                struct header *header);
/* Finds metadata and body in bytes that start with the header. False if they fail their check. */
bool header_contents(const struct header *header, struct slice bytes, uint64_t seed,
                     struct slice *metadata, struct slice *body);

static inline int64_t packed_length(size_t metadata_length, size_t body_length)
{
    return round_up((int64_t)(HEADER_SIZE + metadata_length + body_length), UNIT_SIZE);
}

/*
 * A large file is a row of groups, each a table of checksums and then its blocks. The first group
 * is small, so that its table shares a page with the header and the metadata. What does not fit in
 * that head lies in a gap after the first group.
 */
#define CHECKSUM_SIZE INT64_C(8)
#define FIRST_GROUP_BLOCKS INT64_C(128)
#define GROUP_BLOCKS INT64_C(4096)
#define BLOCK_LIMIT (INT64_C(1) << 26)
#define HEAD_SIZE (FORMAT_PAGE - FIRST_GROUP_BLOCKS * CHECKSUM_SIZE)
#define METADATA_TAIL_OFFSET (FORMAT_PAGE + FIRST_GROUP_BLOCKS * SPOOL_BLOCK_SIZE)

struct group_layout {
    size_t number;
    int64_t first, end; /* block numbers */
    int64_t table_offset, blocks_offset;
};

struct group_layout group_of_block(int64_t block);
int64_t block_offset(int64_t block);
int64_t checksum_offset(int64_t block);
/* Never 0, which in a table stands for an absent block. */
uint64_t block_checksum(uint64_t seed, int64_t block, struct slice bytes);

struct file_name {
    char text[32];
};

struct file_name pack_name(size_t number);
struct file_name large_name(spool_locator locator);
struct file_name folder_name(uint64_t secret);

/* Each accepts only what the function above would have written. */
bool parse_pack_name(const char *name, size_t *number);
bool parse_large_name(const char *name, spool_locator *locator);
bool parse_folder_name(const char *name, uint64_t *secret);
/* The format version that a name in the spool's outer folder declares, or 0. */
unsigned long folder_version(const char *name);
