#include "unit/spool/churn.h"

#include <pthread.h>

/* What the state folder's other files may take. */
#define OTHERS (32 * KIB)

static int64_t length_between(uint64_t *random, int64_t least, int64_t most)
{
    return least + (int64_t)(random_next(random) % (uint64_t)(most - least + 1));
}

static int64_t mixed_length(uint64_t *random)
{
    return length_between(random, 0, INT64_C(1) << length_between(random, 4, 19));
}

static void assert_all_sound(struct churn *churn)
{
    for (size_t index = 0; index < churn->count; index++)
        require(item_check(&churn->rig, &churn->items[index]) == SPOOL_DONE);
}

TEST(the_spool_holds_just_what_a_model_does_across_restarts)
{
    struct churn churn;

    int64_t damaged = counter_read(COUNTER_SPOOL_DAMAGED);
    churn_start(&churn, 6 * MIB, true);
    for (int round = 0; round < 12; round++) {
        for (int step = 0; step < 200; step++) {
            churn_store(&churn, mixed_length(&churn.random));
            if (random_next(&churn.random) % 8 == 0)
                churn_evict(&churn);
        }
        rig_restart(&churn.rig, churn.items, round % 3 == 0 ? 0 : churn.count);
        ck_assert_uint_eq(churn.rig.found_count, churn.count);
        for (size_t index = 0; index < churn.count; index++)
            require(rig_found(&churn.rig, &churn.items[index]));
        assert_all_sound(&churn);
    }
    ck_assert_int_eq(counter_read(COUNTER_SPOOL_DAMAGED), damaged);
    churn_finish(&churn);
}

static void shift_mixes(int64_t size, bool at_random)
{
    const int64_t mixes[][2] = {{0, 3 * KIB},           {257 * KIB, 400 * KIB}, {8 * KIB, 40 * KIB},
                                {257 * KIB, 260 * KIB}, {200 * KIB, 256 * KIB}, {0, 3 * KIB}};
    struct churn churn;

    churn_start(&churn, size, at_random);
    for (size_t mix = 0; mix < COUNT_OF(mixes); mix++) {
        for (int64_t written = 0, length; written < 3 * size; written += length) {
            length = length_between(&churn.random, mixes[mix][0], mixes[mix][1]);
            churn_store(&churn, length);
            if (length > 3 * KIB || churn.last_id % 16 == 0)
                require(rig_usage(&churn.rig).blocks + OTHERS <= size);
        }
        /* The space has moved to the new kind of record. */
        ck_assert_int_gt(churn.footprints, spool_capacity(size) * 9 / 10 - mixes[mix][1]);
        assert_all_sound(&churn);
    }
    size_t index_length = churn.count * SPOOL_INDEX_ALLOWANCE;
    int files = rig_usage(&churn.rig).files;
    spool_close(churn.rig.spool, pattern(0, 0, (int64_t)index_length));
    churn.rig.spool = NULL;
    ck_assert_int_eq(rig_usage(&churn.rig).files, files + 1);
    ck_assert_int_le(rig_usage(&churn.rig).blocks + OTHERS, size);
    churn_finish(&churn);
}

TEST(the_size_is_kept_while_the_mix_of_records_shifts)
{
    shift_mixes(MIB, false);
    shift_mixes(MIB, true);
    shift_mixes(5 * MIB, true);
}

TEST(the_size_is_kept_when_the_caller_does_not_evict)
{
    const int64_t lengths[] = {10 * KIB, 300 * KIB};

    for (size_t index = 0; index < COUNT_OF(lengths); index++) {
        struct item item = {.length = lengths[index]};
        struct rig rig;
        rig_start(&rig, 2 * MIB);
        while (item_store(&rig, &item) == SPOOL_DONE)
            require(rig_usage(&rig).blocks + OTHERS <= rig.size);
        ck_assert_int_eq(item_store(&rig, &item), SPOOL_FULL);
        ck_assert_int_gt(rig_usage(&rig).blocks, spool_capacity(rig.size));
        rig_finish(&rig);
    }
}

TEST(space_is_given_back_after_a_resize_without_any_write)
{
    struct churn churn;

    churn_start(&churn, 16 * MIB, true);
    while (churn.footprints < 14 * MIB)
        churn_store(&churn, 100 * KIB);
    spool_resize(churn.rig.spool, 4 * MIB, 0);
    while (churn.footprints > spool_capacity(4 * MIB))
        churn_evict(&churn);
    spool_drain(churn.rig.spool);
    ck_assert_int_le(rig_usage(&churn.rig).blocks + OTHERS, 4 * MIB);
    assert_all_sound(&churn);
    churn_finish(&churn);
}

TEST(a_pack_is_cut_short_across_segments_when_its_top_is_free)
{
    struct item items[120];
    struct rig rig;

    rig_start(&rig, 16 * MIB);
    store_items(&rig, items, COUNT_OF(items), 100 * KIB);
    /* The middle goes first, and becomes a hole. Then only the last segment has a deletion. */
    for (size_t id = 1; id + 1 < COUNT_OF(items); id++)
        spool_delete(rig.spool, items[id].locator);
    spool_resize(rig.spool, MIB / 2, 0);
    spool_drain(rig.spool);
    ck_assert_int_gt(rig_usage(&rig).apparent, 8 * MIB);

    spool_delete(rig.spool, items[COUNT_OF(items) - 1].locator);
    spool_resize(rig.spool, 128 * KIB, 0);
    spool_drain(rig.spool);
    ck_assert_int_lt(rig_usage(&rig).apparent, 128 * KIB);
    ck_assert_int_eq(item_check(&rig, &items[0]), SPOOL_DONE);
    rig_finish(&rig);
}

TEST(records_that_arrive_before_recovery_need_no_pack_of_their_own)
{
    struct item items[4];
    struct rig rig;

    rig_start(&rig, MIB);
    items[0] = stored_item(&rig, 0, 500);
    int files = rig_usage(&rig).files;
    for (size_t count = 1; count < COUNT_OF(items); count++) {
        rig_close(&rig, items, count % 2 * count); /* with an index, and without */
        rig_open(&rig);
        items[count] = stored_item(&rig, count, 500);
        rig_recover(&rig);
        ck_assert_uint_eq(rig.found_count, count);
    }
    ck_assert_int_eq(rig_usage(&rig).files, files);
    for (size_t id = 0; id < COUNT_OF(items); id++)
        ck_assert_int_eq(item_check(&rig, &items[id]), SPOOL_DONE);
    rig_finish(&rig);
}

/* Threads replace and read the items on one shelf. */
struct shelf {
    struct rig rig;
    pthread_mutex_t lock;
    struct item items[16];
    atomic_uint_least64_t last_id;
    atomic_int hits;
};

struct visit {
    struct spool_job job;
    struct shelf *shelf;
    struct item item;
};

static void run_visit(struct spool_job *job)
{
    struct visit *visit = CONTAINER_OF(job, struct visit, job);
    enum spool_status status = item_check(&visit->shelf->rig, &visit->item);

    require(status == SPOOL_DONE || status == SPOOL_GONE);
    visit->shelf->hits += status == SPOOL_DONE;
    free(visit);
}

static void *use_shelf(void *argument)
{
    struct shelf *shelf = argument;
    uint64_t random = ++shelf->last_id;

    for (int step = 0; step < 300; step++) {
        struct item item = stored_item(&shelf->rig, ++shelf->last_id, mixed_length(&random));
        struct item *slot = &shelf->items[random_next(&random) % COUNT_OF(shelf->items)];
        struct visit *visit = allocate(sizeof *visit);

        pthread_mutex_lock(&shelf->lock);
        struct item old = *slot;
        *slot = item;
        pthread_mutex_unlock(&shelf->lock);
        *visit = (struct visit){{.run = run_visit}, shelf, step % 2 == 0 ? old : item};
        spool_submit(shelf->rig.spool, &visit->job);
        spool_delete(shelf->rig.spool, old.locator);
    }
    return NULL;
}

TEST(reads_that_race_with_deletion_reuse_and_recovery_are_right_or_gone)
{
    struct shelf shelf = {.lock = PTHREAD_MUTEX_INITIALIZER, .last_id = 1000};
    const size_t old_count = 200;
    pthread_t threads[3];

    rig_start(&shelf.rig, 64 * MIB);
    for (size_t id = 0; id < old_count; id++)
        stored_item(&shelf.rig, id, id % 20 == 0 ? 300 * KIB : 30 * KIB);
    rig_close(&shelf.rig, NULL, 0);
    rig_open(&shelf.rig);
    for (size_t index = 0; index < COUNT_OF(threads); index++)
        pthread_create(&threads[index], NULL, use_shelf, &shelf);
    rig_recover(&shelf.rig);
    for (size_t index = 0; index < COUNT_OF(threads); index++)
        pthread_join(threads[index], NULL);
    spool_drain(shelf.rig.spool);

    ck_assert(shelf.rig.found_count == old_count && shelf.hits > 0);
    rig_restart(&shelf.rig, NULL, 0);
    ck_assert_uint_eq(shelf.rig.found_count, old_count + COUNT_OF(shelf.items));
    rig_finish(&shelf.rig);
}
