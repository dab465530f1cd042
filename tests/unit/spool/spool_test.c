#include "spool/format.h"
#include "unit/spool/rig.h"

#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define LARGE (300 * KIB)

TEST(records_of_every_size_outlast_a_restart_with_and_without_an_index)
{
    const int64_t lengths[] = {0, 1, 24, 25, 4096, SPOOL_PACKED_BODY_LIMIT, LARGE, 9 * MIB + 1};
    struct item items[COUNT_OF(lengths)];
    struct rig rig;

    rig_start(&rig, 64 * MIB);
    uint64_t secret = spool_secret(rig.spool);
    for (size_t index = 0; index < COUNT_OF(items); index++)
        items[index] = stored_item(&rig, index, lengths[index]);
    for (int round = 0; round < 2; round++) {
        rig_restart(&rig, items, round == 0 ? COUNT_OF(items) : 0);
        ck_assert(rig.used_index == (round == 0));
        ck_assert_uint_eq(rig.found_count, COUNT_OF(items));
        ck_assert_uint_eq(spool_secret(rig.spool), secret);
        for (size_t index = 0; index < COUNT_OF(items); index++)
            ck_assert(rig_found(&rig, &items[index]) &&
                      item_check(&rig, &items[index]) == SPOOL_DONE);
    }
    ck_assert_int_eq(rig_usage(&rig).shared, 0);
    rig_finish(&rig);
}

TEST(the_largest_metadata_and_body_fit_in_one_packed_record)
{
    struct slice metadata = pattern(1, 0, SPOOL_METADATA_LIMIT);
    struct slice body = pattern(2, 0, SPOOL_PACKED_BODY_LIMIT);
    struct spool_record record;
    struct rig rig;

    rig_start(&rig, MIB);
    spool_locator locator = spool_pack(rig.spool, metadata, body, NULL, NULL);
    spool_drain(rig.spool);
    ck_assert_int_eq(spool_read(rig.spool, locator, true, &record), SPOOL_DONE);
    ck_assert(slice_equals(record.metadata, metadata) && slice_equals(record.body, body));
    free(record.memory);
    rig_finish(&rig);
}

TEST(a_locator_is_gone_even_when_its_space_holds_a_record_of_the_same_length)
{
    struct rig rig;

    rig_start(&rig, MIB);
    struct item old = stored_item(&rig, 1, 1000);
    spool_delete(rig.spool, old.locator);
    struct item new = stored_item(&rig, 2, 1000);
    ck_assert_int_eq(extent_of_locator(new.locator).address,
                     extent_of_locator(old.locator).address);
    ck_assert_int_eq(item_check(&rig, &old), SPOOL_GONE);
    ck_assert_int_eq(item_check(&rig, &new), SPOOL_DONE);
    rig_finish(&rig);
}

TEST(deleted_records_stay_deleted_after_a_kill)
{
    struct item items[4];
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    for (size_t index = 0; index < COUNT_OF(items); index++)
        items[index] = stored_item(&rig, index, index % 2 ? LARGE : 500);
    rig_close(&rig, items, COUNT_OF(items));
    pid_t child = fork();
    if (child == 0) {
        rig_open(&rig);
        rig_recover(&rig);
        spool_delete(rig.spool, items[0].locator);
        spool_delete(rig.spool, items[1].locator);
        write_block(&rig, spool_file_create(rig.spool), 1, pattern(9, 0, 100));
        raise(SIGKILL);
    }
    waitpid(child, NULL, 0);

    int64_t damaged = counter_read(COUNTER_SPOOL_DAMAGED);
    rig_open(&rig);
    rig_recover(&rig);
    spool_drain(rig.spool);
    ck_assert(!rig.used_index && rig.found_count == 2);
    ck_assert(rig_found(&rig, &items[2]) && rig_found(&rig, &items[3]));
    ck_assert_int_eq(rig_usage(&rig).files, 2); /* the file without metadata went too */
    ck_assert_int_eq(counter_read(COUNTER_SPOOL_DAMAGED), damaged);
    rig_finish(&rig);
}

TEST(records_left_out_of_the_index_do_not_come_back_in_a_later_scan)
{
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    stored_item(&rig, 1, 500);
    struct item kept = stored_item(&rig, 2, 500);
    stored_item(&rig, 3, LARGE);
    rig_restart(&rig, &kept, 1);
    rig_restart(&rig, NULL, 0);
    ck_assert(rig.found_count == 1 && rig_found(&rig, &kept));
    rig_finish(&rig);
}

TEST(the_spool_works_before_recovery_which_reports_only_old_records)
{
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    struct item old[] = {stored_item(&rig, 1, 500), stored_item(&rig, 2, LARGE),
                         stored_item(&rig, 3, 500), stored_item(&rig, 4, LARGE)};
    rig_close(&rig, NULL, 0);
    rig_open(&rig);
    ck_assert_int_eq(item_check(&rig, &old[1]), SPOOL_DONE);
    spool_delete(rig.spool, old[2].locator);
    spool_delete(rig.spool, old[3].locator);
    struct item new[] = {stored_item(&rig, 5, 500), stored_item(&rig, 6, LARGE)};

    rig_recover(&rig);
    ck_assert(rig.found_count == 2 && rig_found(&rig, &old[0]) && rig_found(&rig, &old[1]));
    for (size_t index = 0; index < 2; index++) {
        ck_assert_int_eq(item_check(&rig, &old[index]), SPOOL_DONE);
        ck_assert_int_eq(item_check(&rig, &new[index]), SPOOL_DONE);
    }
    rig_finish(&rig);
}

static bool give_up(void *owner, spool_locator locator, struct slice metadata, int64_t footprint)
{
    (void)locator;
    (void)metadata;
    *(int64_t *)owner = footprint;
    return false;
}

TEST(a_recovery_that_gives_up_loses_nothing)
{
    int64_t footprint = 0;
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    struct item items[] = {stored_item(&rig, 1, LARGE), stored_item(&rig, 2, LARGE),
                           stored_item(&rig, 3, 500)};
    rig_close(&rig, NULL, 0);
    rig_open(&rig);
    spool_recover(rig.spool, &(struct spool_recovery){.record = give_up, .owner = &footprint});
    ck_assert_int_eq(footprint, item_footprint(&items[0]));
    rig_restart(&rig, items, 1);
    ck_assert(!rig.used_index && rig.found_count == 3);
    rig_finish(&rig);
}

TEST(a_newer_format_is_refused_and_left_alone)
{
    struct failure failure;
    struct rig rig;

    rig_start(&rig, MIB);
    struct item item = stored_item(&rig, 1, 500);
    rig_close(&rig, &item, 1);
    char *newer = format_string("%s/spool/v2-anything", rig.folder);
    ck_assert_int_eq(mkdir(newer, 0700), 0);
    struct usage before = rig_usage(&rig);

    ck_assert_ptr_null(spool_open(rig.folder, MIB, 0, &failure));
    ck_assert_ptr_nonnull(strstr(failure.message, "format 2"));
    struct usage after = rig_usage(&rig);
    ck_assert_mem_eq(&before, &after, sizeof before);
    free(newer);
    rig_finish(&rig);
}

TEST(files_of_others_are_never_removed)
{
    const char *names[] = {"../../ca.pem", "../notes", "pack-1", "pack-00000.bak", "large/readme"};
    struct rig rig;

    rig_start(&rig, MIB);
    uint64_t secret = spool_secret(rig.spool);
    for (size_t index = 0; index < COUNT_OF(names); index++)
        overwrite(rig_path(&rig, secret, names[index]).text, 0, SLICE("mine"));
    rig_restart(&rig, NULL, 0);
    rig_close(&rig, NULL, 0);
    ck_assert_int_eq(rig_usage(&rig).files, COUNT_OF(names));
    rig_finish(&rig);
}
