#include "spool/format.h"
#include "spool/state.h"
#include "unit/spool/rig.h"

#include <fcntl.h>
#include <semaphore.h>
#include <unistd.h>

static sem_t writer_held;

static void hold_up_writer(void *owner, enum spool_status status)
{
    (void)status;
    sem_post(&writer_held);
    sem_wait(owner);
}

/* Until `release` is posted, all that is asked for stays in the queue, and then makes one batch. */
static void hold_writer(struct rig *rig, sem_t *release)
{
    sem_init(&writer_held, 0, 0);
    spool_sync(rig->spool, hold_up_writer, release);
    sem_wait(&writer_held);
}

TEST(a_full_queue_refuses_records_but_not_deletions)
{
    struct rig rig;
    sem_t release;
    int accepted = 0;
    spool_locator locator;

    rig_start(&rig, 8 * MIB);
    struct item item = stored_item(&rig, 1, 500);
    sem_init(&release, 0, 0);
    hold_writer(&rig, &release);
    while ((locator = spool_pack(rig.spool, SLICE("a"), SLICE(""), NULL, NULL)) != SPOOL_NOWHERE) {
        spool_delete(rig.spool, locator);
        require(++accepted < 100000);
    }
    spool_delete(rig.spool, item.locator);
    sem_post(&release);
    rig_restart(&rig, NULL, 0);
    ck_assert_uint_eq(rig.found_count, 0);
    rig_finish(&rig);
}

TEST(the_queue_takes_32_mib_of_records)
{
    struct slice body = pattern(1, 0, 256 * KIB);
    struct rig rig;
    sem_t release;
    int accepted = 0;

    rig_start(&rig, MIB);
    sem_init(&release, 0, 0);
    hold_writer(&rig, &release);
    while (spool_pack(rig.spool, SLICE(""), body, NULL, NULL) != SPOOL_NOWHERE)
        require(++accepted <= 128);
    ck_assert_int_eq(accepted, 128);
    ck_assert(!spool_keeps_up(rig.spool));
    sem_post(&release);
    spool_drain(rig.spool);
    ck_assert(spool_keeps_up(rig.spool));
    rig_finish(&rig);
}

TEST(a_record_that_is_deleted_between_the_writes_of_its_neighbours_stays_deleted)
{
    struct item items[] = {{.length = 500}, {.length = 500}, {.length = 5000}};
    struct buffer metadata[COUNT_OF(items)];
    struct rig rig;
    sem_t release;

    rig_start(&rig, MIB);
    sem_init(&release, 0, 0);
    hold_writer(&rig, &release);
    for (size_t index = 0; index < COUNT_OF(items); index++) {
        if (index == 2)
            spool_delete(rig.spool, items[0].locator);
        metadata[index] = item_metadata(&items[index]);
        items[index].locator = spool_pack(rig.spool, buffer_slice(&metadata[index]),
                                          pattern(0, 0, items[index].length), NULL, NULL);
    }
    sem_post(&release);
    rig_restart(&rig, NULL, 0);
    ck_assert_uint_eq(rig.found_count, 2);
    ck_assert(rig_found(&rig, &items[1]) && rig_found(&rig, &items[2]));
    for (size_t index = 0; index < COUNT_OF(items); index++)
        buffer_free(&metadata[index]);
    rig_finish(&rig);
}

TEST(without_holes_cutting_a_pack_short_makes_no_room_for_a_record_beyond_the_cut)
{
    struct item first[2], small, last;
    atomic_int status = SPOOL_DONE;
    struct rig rig;
    sem_t release;

    rig_start(&rig, MIB);
    spool_drain(rig.spool);
    rig.spool->file_system.lacks_holes = true;
    store_items(&rig, first, COUNT_OF(first), 256 * KIB);
    small = stored_item(&rig, 8, 5000);
    last = stored_item(&rig, 9, 256 * KIB);
    spool_delete(rig.spool, small.locator); /* so that the spool will look there for free pages */

    sem_init(&release, 0, 0);
    hold_writer(&rig, &release);
    spool_pack(rig.spool, SLICE(""), pattern(0, 0, 256 * KIB), note_status, &status);
    spool_delete(rig.spool, last.locator);
    sem_post(&release);
    spool_drain(rig.spool);
    ck_assert_int_le(rig_usage(&rig).apparent, MIB);
    ck_assert_int_eq(status, SPOOL_FULL);
    rig_finish(&rig);
}

/* Deletes or stores items by lot, so that many lie end to end and take each other's space. */
static void shuffle_items(struct rig *rig, struct item *items, size_t count, uint64_t *lots)
{
    static char kept[2000][ITEM_METADATA_LENGTH];

    for (size_t turn = 0; turn < COUNT_OF(kept); turn++) {
        struct item *item = &items[(turn + random_next(lots) % 4) % count];
        if (item->locator != SPOOL_NOWHERE)
            spool_delete(rig->spool, item->locator);
        *item = (struct item){.id = random_next(lots), .length = 500 << random_next(lots) % 3};
        if (random_next(lots) % 4 == 0)
            continue;

        struct buffer metadata = item_metadata(item);
        memcpy(kept[turn], buffer_slice(&metadata).data, ITEM_METADATA_LENGTH);
        buffer_free(&metadata);
        item->locator = spool_pack(rig->spool, (struct slice){kept[turn], ITEM_METADATA_LENGTH},
                                   pattern(item->id, 0, item->length), NULL, NULL);
    }
}

TEST(a_batch_leaves_on_disk_what_its_changes_would_one_by_one)
{
    struct item items[40] = {0};
    struct rig rig;
    sem_t release;
    uint64_t lots = 1;

    rig_start(&rig, 8 * MIB);
    sem_init(&release, 0, 0);
    for (int round = 0; round < 20; round++) {
        size_t stored = 0;

        hold_writer(&rig, &release);
        shuffle_items(&rig, items, round % 2 ? 3 : COUNT_OF(items), &lots);
        sem_post(&release);
        rig_restart(&rig, NULL, 0);
        for (const struct item *item = items; item < items + COUNT_OF(items); item++) {
            stored += item->locator != SPOOL_NOWHERE;
            require(item->locator == SPOOL_NOWHERE ||
                    (rig_found(&rig, item) && item_check(&rig, item) == SPOOL_DONE));
        }
        ck_assert_uint_eq(rig.found_count, stored);
    }
    rig_finish(&rig);
}

static void post(void *owner, enum spool_status status)
{
    require(status == SPOOL_DONE);
    sem_post(owner);
}

TEST(a_write_is_carried_out_with_nobody_waiting_for_it)
{
    struct rig rig;
    sem_t written;

    rig_start(&rig, MIB);
    sem_init(&written, 0, 0);
    for (unsigned pause = 0; pause < 5000; pause += 500) {
        usleep(pause); /* to meet the writer busy, lingering and asleep */
        spool_pack(rig.spool, SLICE("label"), SLICE("body"), post, &written);
        sem_wait(&written);
    }
    ck_assert_int_eq(rig_usage(&rig).files, 1);
    rig_finish(&rig);
}

struct lookout {
    struct rig *rig;
    const struct item *item;
    enum spool_status seen;
};

static void look_at_item(void *owner, enum spool_status status)
{
    struct lookout *lookout = owner;

    require(status == SPOOL_DONE);
    lookout->seen = item_check(lookout->rig, lookout->item);
}

TEST(records_that_lie_end_to_end_are_written_together)
{
    struct rig rig;
    struct item last = {.id = 1, .length = 500};
    struct buffer metadata = item_metadata(&last);
    struct lookout lookout = {&rig, &last, SPOOL_GONE};
    sem_t release;

    rig_start(&rig, MIB);
    sem_init(&release, 0, 0);
    hold_writer(&rig, &release);
    spool_pack(rig.spool, SLICE("first"), SLICE(""), look_at_item, &lookout);
    for (int count = 0; count < 10; count++)
        spool_pack(rig.spool, SLICE("between"), SLICE(""), NULL, NULL);
    last.locator = spool_pack(rig.spool, buffer_slice(&metadata), pattern(1, 0, 500), NULL, NULL);
    sem_post(&release);
    spool_drain(rig.spool);
    ck_assert_int_eq(lookout.seen, SPOOL_DONE);
    buffer_free(&metadata);
    rig_finish(&rig);
}

TEST(a_record_that_is_deleted_after_writes_keeps_its_space_until_they_are_done)
{
    struct rig rig;
    sem_t release;

    rig_start(&rig, MIB);
    struct item old = stored_item(&rig, 1, 500);
    struct lookout lookout = {&rig, &old, SPOOL_GONE};
    int64_t address = extent_of_locator(old.locator).address;
    sem_init(&release, 0, 0);
    hold_writer(&rig, &release);
    spool_pack(rig.spool, SLICE("new"), SLICE(""), look_at_item, &lookout);
    spool_delete_after_writes(rig.spool, old.locator);
    spool_locator next = spool_pack(rig.spool, SLICE("next"), SLICE(""), NULL, NULL);
    sem_post(&release);
    spool_drain(rig.spool);

    ck_assert_int_ne(extent_of_locator(next).address, address);
    ck_assert_int_eq(lookout.seen, SPOOL_DONE);
    ck_assert_int_eq(item_check(&rig, &old), SPOOL_GONE);
    ck_assert_int_eq(extent_of_locator(stored_item(&rig, 2, 500).locator).address, address);
    rig_finish(&rig);
}

static _Atomic uint64_t pages_asked_for; /* a bit for each */

/* Takes the place of libc's in this program. Advice may be ignored, so other tests do not mind. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved */
int posix_fadvise(int descriptor, off_t offset, off_t length, int advice)
{
    (void)descriptor;
    for (off_t page = offset / FORMAT_PAGE; page * FORMAT_PAGE < offset + length && page < 64;
         page++)
        pages_asked_for |= (uint64_t)(advice == POSIX_FADV_WILLNEED) << page;
    return 0;
}

/* When a new record takes the place of the second of four, and the fourth is deleted. */
static uint64_t pages_asked_for_after_a_slow_batch(int64_t length)
{
    struct item items[4];
    struct rig rig;
    sem_t release;

    rig_start(&rig, MIB);
    for (size_t index = 0; index < COUNT_OF(items); index++)
        items[index] = stored_item(&rig, index, length);
    sem_init(&release, 0, 0);
    hold_writer(&rig, &release);
    spool_delete(rig.spool, items[1].locator);
    spool_delete(rig.spool, items[3].locator);
    spool_pack(rig.spool, pattern(0, 0, ITEM_METADATA_LENGTH), pattern(0, 0, length), NULL, NULL);
    usleep(5000); /* which makes the held batch a slow one */
    pages_asked_for = 0;
    sem_post(&release);
    spool_drain(rig.spool);
    rig_finish(&rig);
    return pages_asked_for;
}

TEST(after_a_slow_batch_the_pages_that_the_next_must_read_are_asked_for_ahead)
{
    /* All of a record of 2.5 pages, and the header of the fourth. */
    ck_assert_uint_eq(pages_asked_for_after_a_slow_batch(10000), 7 << 2 | 1 << 7);
    /* Of one of 9.8 pages, only the two ends. */
    ck_assert_uint_eq(pages_asked_for_after_a_slow_batch(40000), 1 << 9 | 1 << 19 | 1 << 29);
}
