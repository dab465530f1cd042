/* fixture-v1 was written by format 1. Never change it: every later version must open it whole. */
#include "base/bytes.h"
#include "spool/format.h"
#include "unit/spool/rig.h"

#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define FIXTURE_SECRET UINT64_C(0x0123456789abcdef)
#define FIXTURE_RECORDS 3

static void open_fixture(struct rig *rig, bool with_index)
{
    const char *source = getenv("srcdir"); /* set by "make check" */
    char *fixture = format_string("%s/tests/unit/spool/fixture-v1/spool", source ? source : ".");
    char *copy[] = {"cp", "-R", "--no-preserve=mode", fixture, rig->folder, NULL};
    pid_t child;
    int status;

    rig_start(rig, MIB);
    rig_close(rig, NULL, 0);
    char *empty = format_string("%s/spool", rig->folder);
    remove_tree(empty);
    ck_assert_int_eq(posix_spawnp(&child, "cp", NULL, NULL, copy, environ), 0);
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
    if (!with_index)
        unlink(rig_path(rig, FIXTURE_SECRET, "index").text);
    rig_open(rig);
    free(empty);
    free(fixture);
}

/* Each body is "body of " and the metadata. */
static void check_record(struct rig *rig, spool_locator locator)
{
    struct spool_record record;
    char expected[100], block[100];

    ck_assert_int_eq(spool_read(rig->spool, locator, true, &record), SPOOL_DONE);
    snprintf(expected, sizeof expected, "body of %.*s", SLICE_PRINT(record.metadata));
    if (record.file != NULL) {
        record.body = (struct slice){block, strlen(expected)};
        ck_assert_int_eq(spool_file_read(record.file, 0, block, record.body.length, true),
                         SPOOL_DONE);
    }
    assert_slice(record.body, expected);
    spool_file_close(record.file);
    free(record.memory);
    rig->found_count++;
}

static bool check_scanned(void *owner, spool_locator locator, struct slice metadata,
                          int64_t footprint)
{
    (void)metadata;
    (void)footprint;
    check_record(owner, locator);
    return true;
}

static bool check_indexed(void *owner, struct slice index)
{
    struct rig *rig = owner;

    for (struct byte_reader reader = {.rest = index}; reader.rest.length > 0;) {
        spool_locator locator = bytes_get(&reader, sizeof locator);
        ck_assert(spool_adopt(rig->spool, locator));
        check_record(rig, locator);
    }
    rig->used_index = true;
    return true;
}

TEST(a_spool_of_format_1_opens_whole)
{
    for (int with_index = 0; with_index <= 1; with_index++) {
        struct rig rig;
        open_fixture(&rig, with_index);
        spool_recover(rig.spool, &(struct spool_recovery){check_indexed, check_scanned, &rig});
        ck_assert_uint_eq(spool_secret(rig.spool), FIXTURE_SECRET);
        ck_assert(rig.used_index == with_index && rig.found_count == FIXTURE_RECORDS);
        rig_finish(&rig);
    }
}

TEST(blocks_lie_where_format_1_puts_them)
{
    ck_assert_int_eq(checksum_offset(127), 4088);
    ck_assert_int_eq(block_offset(127), 8327168);
    ck_assert_int_eq(METADATA_TAIL_OFFSET, 8392704);
    ck_assert_int_eq(checksum_offset(128), 8589312);
    ck_assert_int_eq(block_offset(128), 8622080);
    ck_assert_int_eq(block_offset(4224), 277090304);
}
