#include "base/clock.h"
#include "unit/spool/rig.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define LARGE (300 * KIB)

/* Check writes to a file, so only require() may be used while files cannot be written or opened. */
static rlim_t set_limit(int resource, rlim_t value)
{
    struct rlimit limit;

    signal(SIGXFSZ, SIG_IGN);
    getrlimit(resource, &limit);
    require(setrlimit(resource, &(struct rlimit){value, limit.rlim_max}) == 0);
    return limit.rlim_cur;
}

struct capture {
    int log, saved;
};

static struct capture capture_log(void)
{
    int ends[2];

    ck_assert_int_eq(pipe2(ends, O_NONBLOCK), 0);
    struct capture capture = {ends[0], dup(STDERR_FILENO)};
    dup2(ends[1], STDERR_FILENO);
    close(ends[1]);
    return capture;
}

/* The log must have one line with the cause, and one more if the spool `resumed`. */
static void assert_log(struct capture capture, const char *cause, bool resumed)
{
    char text[4096] = "";
    int lines = 0;

    dup2(capture.saved, STDERR_FILENO);
    ck_assert_int_gt(read(capture.log, text, sizeof text - 1), 0);
    close(capture.saved);
    close(capture.log);
    for (const char *letter = text; *letter != '\0'; letter++)
        lines += *letter == '\n';
    ck_assert_msg(lines == 1 + resumed && strstr(text, cause) != NULL &&
                      resumed == (strstr(text, "works again") != NULL),
                  "the log was: %s", text);
}

TEST(a_disk_that_refuses_writes_is_logged_once_and_deletions_wait_for_it)
{
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    struct item kept = stored_item(&rig, 1, 500), deleted = stored_item(&rig, 2, 500);
    struct item refused = {.id = 3, .length = 500};
    int64_t errors = counter_read(COUNTER_SPOOL_ERRORS);
    struct capture capture = capture_log();

    rlim_t limit = set_limit(RLIMIT_FSIZE, 0);
    require(item_store(&rig, &refused) == SPOOL_FAILED && !spool_is_writable(rig.spool));
    spool_delete(rig.spool, refused.locator);
    require(item_store(&rig, &refused) == SPOOL_FAILED && refused.locator == SPOOL_NOWHERE);
    require(spool_file_create(rig.spool) == NULL);
    require(item_check(&rig, &kept) == SPOOL_DONE);
    spool_delete(rig.spool, deleted.locator);
    require(sync_spool(&rig) == SPOOL_FAILED);
    set_limit(RLIMIT_FSIZE, limit);

    await_writable(&rig);
    assert_log(capture, "File too large", true);
    ck_assert_int_gt(counter_read(COUNTER_SPOOL_ERRORS), errors);
    ck_assert_int_eq(sync_spool(&rig), SPOOL_DONE);
    struct item later = stored_item(&rig, 4, LARGE);
    rig_restart(&rig, NULL, 0);
    ck_assert(rig.found_count == 2 && rig_found(&rig, &kept) && rig_found(&rig, &later));
    rig_finish(&rig);
}

TEST(a_removed_state_folder_is_made_again_and_old_locators_mean_nothing)
{
    struct rig rig;

    rig_start(&rig, MIB);
    uint64_t secret = spool_secret(rig.spool);
    struct item old[] = {stored_item(&rig, 1, 500), stored_item(&rig, 2, 2 * LARGE)};
    struct capture capture = capture_log();
    remove_tree(rig.folder);
    sync_spool(&rig);
    await_writable(&rig);
    assert_log(capture, "has been removed", true);
    ck_assert_uint_eq(spool_restarts(rig.spool), 1);

    struct item new[] = {stored_item(&rig, 3, 500), stored_item(&rig, 4, 2 * LARGE)};
    for (size_t index = 0; index < COUNT_OF(old); index++) {
        ck_assert_int_eq(item_check(&rig, &old[index]), SPOOL_GONE);
        spool_delete(rig.spool, old[index].locator);
    }
    rig_restart(&rig, new, COUNT_OF(new));
    ck_assert(rig.used_index && spool_secret(rig.spool) == secret);
    for (size_t index = 0; index < COUNT_OF(new); index++)
        ck_assert(rig_found(&rig, &new[index]) && item_check(&rig, &new[index]) == SPOOL_DONE);
    rig_finish(&rig);
}

TEST(a_removed_pack_is_made_again)
{
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    struct item lost = stored_item(&rig, 1, 500), kept = stored_item(&rig, 2, LARGE);
    unlink(rig_path(&rig, spool_secret(rig.spool), "pack-00000").text);
    while (item_check(&rig, &lost) == SPOOL_DONE) {
        usleep(50 * MILLISECOND);
        sync_spool(&rig);
    }
    struct item later = stored_item(&rig, 3, 500);
    rig_restart(&rig, NULL, 0);
    ck_assert(rig.found_count == 2 && rig_found(&rig, &kept) && rig_found(&rig, &later));
    rig_finish(&rig);
}

TEST(a_spool_that_cannot_be_made_starts_out_of_order)
{
    struct rig rig;

    rig_start(&rig, MIB);
    rig_close(&rig, NULL, 0);
    remove_tree(rig.folder);
    overwrite(rig.folder, 0, SLICE("a file is in the way"));
    struct capture capture = capture_log();
    rig_open(&rig);
    ck_assert(!spool_is_writable(rig.spool));
    rig_recover(&rig);

    unlink(rig.folder);
    await_writable(&rig);
    assert_log(capture, "Not a directory", true);
    struct item item = stored_item(&rig, 1, 500);
    rig_restart(&rig, &item, 1);
    ck_assert(rig.used_index && item_check(&rig, &item) == SPOOL_DONE);
    rig_finish(&rig);
}

TEST(running_out_of_descriptors_loses_no_record)
{
    struct rig rig;

    rig_start(&rig, MIB);
    struct item item = stored_item(&rig, 1, LARGE);
    rig_restart(&rig, &item, 1);
    spool_drain(rig.spool);
    struct capture capture = capture_log();
    rlim_t limit = set_limit(RLIMIT_NOFILE, 0);
    require(item_check(&rig, &item) == SPOOL_FAILED && item_check(&rig, &item) == SPOOL_FAILED);
    set_limit(RLIMIT_NOFILE, limit);
    assert_log(capture, "Too many open files", false);
    ck_assert_int_eq(item_check(&rig, &item), SPOOL_DONE);
    rig_finish(&rig);
}

/* Swaps this process's descriptor for a file with one that has this access. */
static void reopen_as(const char *path, int access)
{
    struct stat wanted, status;
    int descriptor = 0;

    ck_assert_int_eq(stat(path, &wanted), 0);
    while (fstat(descriptor, &status) != 0 || status.st_ino != wanted.st_ino ||
           status.st_dev != wanted.st_dev)
        require(++descriptor < 1000);
    int replacement = open(path, access);
    dup2(replacement, descriptor);
    close(replacement);
}

TEST(records_that_recovery_could_not_read_never_come_back)
{
    struct rig rig;

    rig_start(&rig, MIB);
    struct item item = stored_item(&rig, 1, 500);
    rig_close(&rig, NULL, 0);
    rig_open(&rig);
    spool_drain(rig.spool);
    reopen_as(rig_path(&rig, spool_secret(rig.spool), "pack-00000").text, O_WRONLY);
    struct capture capture = capture_log();
    ck_assert_int_eq(item_check(&rig, &item), SPOOL_FAILED);
    rig_recover(&rig);
    assert_log(capture, "cannot read", false);
    rig_restart(&rig, NULL, 0);
    ck_assert_uint_eq(rig.found_count, 0);
    rig_finish(&rig);
}

TEST(free_pages_that_could_not_be_given_back_are_once_the_disk_works)
{
    struct item items[30];
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    store_items(&rig, items, COUNT_OF(items), 100 * KIB);
    for (size_t id = 0; id < COUNT_OF(items); id += 2)
        spool_delete(rig.spool, items[id].locator);
    spool_drain(rig.spool);

    struct path pack = rig_path(&rig, spool_secret(rig.spool), "pack-00000");
    struct capture capture = capture_log();
    reopen_as(pack.text, O_RDONLY);
    spool_resize(rig.spool, 2 * MIB, 0);
    spool_drain(rig.spool);
    reopen_as(pack.text, O_RDWR);
    await_writable(&rig);
    spool_drain(rig.spool);
    assert_log(capture, "cannot free space", true);
    ck_assert_int_le(rig_usage(&rig).blocks, 2 * MIB);
    rig_finish(&rig);
}

TEST(nothing_is_written_below_the_floor_of_free_space)
{
    struct item refused[] = {{.id = 1, .length = 500}, {.id = 2, .length = LARGE}};
    struct rig rig;

    rig_start(&rig, MIB);
    struct capture capture = capture_log();
    spool_resize(rig.spool, MIB, INT64_MAX / 2);
    for (size_t index = 0; index < COUNT_OF(refused); index++) {
        ck_assert_int_eq(item_store(&rig, &refused[index]), SPOOL_FULL);
        spool_delete(rig.spool, refused[index].locator);
    }
    assert_log(capture, "floor of free space", false);
    spool_resize(rig.spool, MIB, 0);
    stored_item(&rig, 3, LARGE);
    rig_finish(&rig);
}
