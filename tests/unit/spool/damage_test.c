#include "base/bytes.h"
#include "spool/format.h"
#include "unit/spool/rig.h"

#include <fcntl.h>
#include <unistd.h>

#define PACKED_COUNT 3
#define PACKED_BODY 1000
#define LARGE_BODY (300 * KIB)
#define RECORD packed_length(ITEM_METADATA_LENGTH, PACKED_BODY)

enum target {
    PACK,
    LARGE_FILE, /* of the item after the packed ones */
    INDEX,
};

enum harm {
    FLIP,
    ZERO, /* 100 bytes */
    CUT,
};

struct damage {
    enum target target;
    enum harm harm;
    int64_t offset;
    unsigned lost; /* a bit for each item */
};

static void inflict(const char *path, struct damage damage)
{
    static const char zeros[100];

    if (damage.harm == FLIP)
        flip_byte(path, damage.offset);
    else if (damage.harm == ZERO)
        overwrite(path, damage.offset, (struct slice){zeros, sizeof zeros});
    else
        ck_assert_int_eq(truncate(path, damage.offset), 0);
}

/* Returns how much damage the spool counted. */
static int64_t try_damage(struct damage damage, bool with_index)
{
    struct item items[PACKED_COUNT + 2];
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    for (size_t index = 0; index < COUNT_OF(items); index++)
        items[index] = stored_item(&rig, index, index < PACKED_COUNT ? PACKED_BODY : LARGE_BODY);
    uint64_t secret = spool_secret(rig.spool);
    struct path paths[] = {[PACK] = rig_path(&rig, secret, "pack-00000"),
                           [LARGE_FILE] = rig_large_path(&rig, &items[PACKED_COUNT]),
                           [INDEX] = rig_path(&rig, secret, "index")};
    rig_close(&rig, items, with_index ? COUNT_OF(items) : 0);
    inflict(paths[damage.target].text, damage);

    int64_t before = counter_read(COUNTER_SPOOL_DAMAGED);
    rig_open(&rig);
    rig_recover(&rig);
    stored_item(&rig, 99, PACKED_BODY);
    for (size_t index = 0; index < COUNT_OF(items); index++) {
        bool sound =
            rig_found(&rig, &items[index]) && item_check(&rig, &items[index]) == SPOOL_DONE;
        ck_assert_msg(sound != (damage.lost >> index & 1), "item %zu, after harm %d at %ld in %d",
                      index, damage.harm, (long)damage.offset, damage.target);
    }
    rig_finish(&rig);
    return counter_read(COUNTER_SPOOL_DAMAGED) - before;
}

TEST(damage_costs_only_the_records_hit_and_is_counted)
{
    const struct damage cases[] = {
        {PACK, FLIP, RECORD + HEADER_SIZE, 2},
        {PACK, FLIP, RECORD + HEADER_SIZE + ITEM_METADATA_LENGTH + PACKED_BODY - 1, 2},
        {PACK, ZERO, RECORD - 90, 1 | 2},
        {PACK, CUT, RECORD + 10, 2 | 4},
        {PACK, CUT, 2 * RECORD + 500, 4},
        {LARGE_FILE, FLIP, 0, 8},
        {LARGE_FILE, FLIP, HEADER_SIZE + 5, 8},
        {LARGE_FILE, ZERO, 0, 8},
        {LARGE_FILE, FLIP, checksum_offset(2), 8},
        {LARGE_FILE, FLIP, block_offset(0) + LARGE_BODY - 1, 8},
        {LARGE_FILE, ZERO, block_offset(1), 8},
        {LARGE_FILE, CUT, block_offset(2), 8},
        {LARGE_FILE, CUT, block_offset(4) + 1, 8},
        {LARGE_FILE, CUT, 20, 8},
    };

    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        ck_assert_msg(try_damage(cases[index], false) > 0, "case %zu was not counted", index);
        try_damage(cases[index], true);
    }
}

TEST(every_byte_of_a_header_is_checked)
{
    for (int64_t offset = 0; offset < HEADER_SIZE; offset++)
        ck_assert_int_eq(try_damage((struct damage){PACK, FLIP, RECORD + offset, 2}, false), 1);
}

TEST(a_damaged_index_costs_no_record)
{
    const struct damage cases[] = {
        {INDEX, FLIP, 12, 0}, {INDEX, FLIP, HEADER_SIZE, 0}, {INDEX, FLIP, 100, 0},
        {INDEX, ZERO, 0, 0},  {INDEX, CUT, 70, 0},           {INDEX, CUT, 0, 0},
    };

    for (size_t index = 0; index < COUNT_OF(cases); index++)
        ck_assert_int_eq(try_damage(cases[index], true), 1);
}

TEST(damage_is_counted_once)
{
    struct rig rig;

    rig_start(&rig, 8 * MIB);
    stored_item(&rig, 1, PACKED_BODY);
    struct item large = stored_item(&rig, 2, LARGE_BODY);
    int64_t before = counter_read(COUNTER_SPOOL_DAMAGED);
    flip_byte(rig_path(&rig, spool_secret(rig.spool), "pack-00000").text, 500);
    flip_byte(rig_large_path(&rig, &large).text, block_offset(3));
    for (int round = 0; round < 2; round++) {
        rig_restart(&rig, NULL, 0);
        ck_assert_int_eq(item_check(&rig, &large), SPOOL_GONE);
        ck_assert_int_eq(counter_read(COUNTER_SPOOL_DAMAGED), before + 2);
    }
    rig_finish(&rig);
}

TEST(a_copy_of_a_record_inside_a_body_is_not_taken_for_a_record)
{
    char copy[2 * KIB];
    struct rig rig;

    rig_start(&rig, MIB);
    struct item original = stored_item(&rig, 1, PACKED_BODY);
    int pack = open(rig_path(&rig, spool_secret(rig.spool), "pack-00000").text, O_RDONLY);
    ssize_t length = read(pack, copy, sizeof copy);
    close(pack);
    ck_assert_int_gt(length, PACKED_BODY);

    spool_locator carrier = spool_pack(rig.spool, pattern(1, 0, UNIT_SIZE - HEADER_SIZE),
                                       (struct slice){copy, (size_t)length}, NULL, NULL);
    spool_delete(rig.spool, carrier);
    spool_delete(rig.spool, original.locator);
    rig_restart(&rig, NULL, 0);
    ck_assert_uint_eq(rig.found_count, 0);
    rig_finish(&rig);
}

TEST(a_body_that_ends_in_a_mark_does_not_revive_a_deleted_record)
{
    struct buffer mark = {0};
    struct rig rig;

    rig_start(&rig, MIB);
    spool_locator first = spool_pack(rig.spool, SLICE("one unit"), SLICE(""), NULL, NULL);
    struct item second = stored_item(&rig, 1, PACKED_BODY);
    spool_delete(rig.spool, first);
    spool_delete(rig.spool, second.locator);

    bytes_put(&mark, MARK_PACKED, MARK_SIZE);
    spool_delete(rig.spool, spool_pack(rig.spool, pattern(1, 0, UNIT_SIZE - HEADER_SIZE),
                                       buffer_slice(&mark), NULL, NULL));
    rig_restart(&rig, NULL, 0);
    ck_assert_uint_eq(rig.found_count, 0);
    buffer_free(&mark);
    rig_finish(&rig);
}
