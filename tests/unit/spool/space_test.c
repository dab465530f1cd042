#include "spool/space.h"
#include "unit/spool/rig.h"

static struct extent allocated(struct space *space, int64_t length)
{
    struct extent extent;

    require(space_allocate(space, length, &extent));
    return extent;
}

TEST(extents_never_overlap_and_join_up_again_when_freed)
{
    const int64_t span = 64 * MIB;
    bool *taken = allocate(span / UNIT_SIZE);
    struct extent extents[1000] = {0};
    struct space space = {0};
    uint64_t random = 1;

    for (int step = 0; step < 30000; step++) {
        struct extent *extent = &extents[random_next(&random) % COUNT_OF(extents)];
        require(space_release(&space, *extent) == (extent->length > 0));
        memset(taken + extent->address / UNIT_SIZE, false, (size_t)(extent->length / UNIT_SIZE));

        size_t units = 1 + random_next(&random) % (1U << random_next(&random) % 13);
        *extent = allocated(&space, (int64_t)units * UNIT_SIZE);
        require(extent->address % SEGMENT_SIZE + extent->length <= SEGMENT_SIZE);
        require(extent->address + extent->length <= span);
        require(memchr(taken + extent->address / UNIT_SIZE, true, units) == NULL);
        memset(taken + extent->address / UNIT_SIZE, true, units);
    }
    for (size_t index = 0; index < COUNT_OF(extents); index++)
        require(space_release(&space, extents[index]) && !space_release(&space, extents[index]));
    for (int64_t address = 0; address < span; address += SEGMENT_SIZE)
        ck_assert_int_eq(allocated(&space, SEGMENT_SIZE).address, address);
    space_free(&space);
    free(taken);
}

TEST(a_record_takes_the_tightest_gap_of_any_segment_and_the_lowest_of_those)
{
    const int64_t gaps[] = {12, 11, 10, 11, 10}, order[] = {2, 4, 1, 3, 0};
    struct space space = {0};

    for (size_t index = 0; index < COUNT_OF(gaps); index++)
        allocated(&space, SEGMENT_SIZE);
    for (int64_t index = 0; index < (int64_t)COUNT_OF(gaps); index++)
        require(space_release(&space, (struct extent){.address = index * SEGMENT_SIZE,
                                                      .length = gaps[index] * UNIT_SIZE}));
    for (size_t index = 0; index < COUNT_OF(order); index++)
        ck_assert_int_eq(allocated(&space, 10 * UNIT_SIZE).address, order[index] * SEGMENT_SIZE);
    space_free(&space);
}

TEST(gaps_do_not_join_across_the_border_of_a_segment)
{
    struct extent before = {SEGMENT_SIZE - UNIT_SIZE, UNIT_SIZE, 0},
                  after = {SEGMENT_SIZE, UNIT_SIZE, 0};

    for (int upwards = 0; upwards < 2; upwards++) {
        struct space space = {0};
        allocated(&space, SEGMENT_SIZE);
        allocated(&space, SEGMENT_SIZE);
        require(space_release(&space, upwards ? before : after));
        require(space_release(&space, upwards ? after : before));
        ck_assert_int_eq(allocated(&space, 2 * UNIT_SIZE).address, 2 * SEGMENT_SIZE);
        space_free(&space);
    }
}

TEST(only_gaps_near_a_mark_are_listed_for_trimming_and_each_of_them_once)
{
    const struct extent unmarked = {0, 8 * KIB, 0}, narrow = {MIB, KIB, 0},
                        wide = {MIB + 8 * KIB, MIB, 0}, last = {4 * MIB - 4 * KIB, 4 * KIB, 0};
    struct space space = {0};
    struct extent *gaps;
    size_t count;

    allocated(&space, SEGMENT_SIZE);
    require(space_release(&space, unmarked) && space_release(&space, narrow) &&
            space_release(&space, wide) && space_release(&space, last));
    space_mark_untrimmed(&space, narrow);
    space_mark_untrimmed(&space, wide);
    space_mark_untrimmed(&space, last);

    ck_assert(space_take_untrimmed(&space, &gaps, &count));
    ck_assert_uint_eq(count, 2);
    ck_assert(gaps[0].address == wide.address && gaps[0].length == wide.length);
    ck_assert(gaps[1].address == last.address && gaps[1].length == last.length);
    free(gaps);
    ck_assert(!space_take_untrimmed(&space, &gaps, &count));
    space_free(&space);
}

TEST(a_held_pack_is_used_only_where_it_has_been_opened_and_not_claimed)
{
    struct extent old = {.address = SEGMENT_SIZE, .length = 2 * UNIT_SIZE};
    struct space space = {0};

    space_hold_pack(&space, 0, PACK_SIZE);
    ck_assert_int_eq(allocated(&space, SEGMENT_SIZE).address, PACK_SIZE);
    ck_assert(space_claim(&space, old));
    ck_assert(!space_claim(&space, (struct extent){old.address + UNIT_SIZE, 2 * UNIT_SIZE, 0}));
    space_open_segment(&space, old.address);
    ck_assert_int_eq(allocated(&space, UNIT_SIZE).address, old.address + old.length);
    space_free(&space);
}

TEST(a_pack_is_held_up_to_the_end_of_its_last_segment)
{
    const int64_t lengths[][2] = {{1, 1}, {SEGMENT_SIZE, 1}, {SEGMENT_SIZE + 1, 2}};

    for (size_t index = 0; index < COUNT_OF(lengths); index++) {
        struct space space = {0};
        space_hold_pack(&space, 0, lengths[index][0]);
        ck_assert_int_eq(allocated(&space, UNIT_SIZE).address, lengths[index][1] * SEGMENT_SIZE);
        space_free(&space);
    }
}

TEST(a_locator_holds_the_last_address_and_the_greatest_length)
{
    struct extent extent = {PACK_LIMIT * PACK_SIZE - UNIT_SIZE,
                            packed_length(SPOOL_METADATA_LIMIT, SPOOL_PACKED_BODY_LIMIT),
                            GENERATION_COUNT - 1};
    struct extent back = extent_of_locator(locator_of_extent(extent));

    ck_assert(!locator_is_large(locator_of_extent(extent)));
    ck_assert(back.address == extent.address && back.length == extent.length &&
              back.generation == extent.generation);
}
