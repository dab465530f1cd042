/* Capacity, reservations, removal modes and partitions. */
#include "unit/policy/rig.h"

static struct rig rig, twin;

static char *media_types[] = {"audio/*", "video/mp4"};
static struct partition_settings media = {media_types, COUNT_OF(media_types), 0.5, "fifo"};

static void start_with_removal(const char *spec, int64_t capacity, struct removal_settings removal)
{
    rig_start(&rig, spec, capacity);
    rig.settings.removal = removal;
    rig_reconfigure(&rig);
    rig_settle(&rig);
}

static void add_media_partition(void)
{
    rig.settings.partitions = &media;
    rig.settings.partition_count = 1;
    rig_reconfigure(&rig);
}

TEST(what_is_larger_than_the_cache_is_refused_and_evicts_nothing)
{
    for (size_t index = 0; spec_at(index) != NULL; index++) {
        rig_start(&rig, spec_at(index), 100);
        ck_assert_int_eq(REQUEST(&rig, 'A', .size = 100), STORED);
        ck_assert_int_eq(REQUEST(&rig, 'B', .size = 101), REFUSED);
        ck_assert(!replacement_reserve(rig.driver, 0, 101, rig.now));
        ck_assert_pstr_eq(rig_evicted(&rig), "");
        rig_stop(&rig);

        rig_start(&rig, spec_at(index), 0);
        ck_assert_int_eq(REQUEST(&rig, 'A', .size = 1), REFUSED);
        rig_settle(&rig);
        rig_stop(&rig);
    }
}

static bool offer_in_steps(struct rig *steps, struct object object)
{
    struct policy_entry *entry = rig_describe(steps, object);

    steps->now += SECOND;
    if (!replacement_judge(steps->driver, entry, steps->now) ||
        !replacement_reserve(steps->driver, entry->media_type, object.size, steps->now))
        return false;
    replacement_unreserve(steps->driver, entry->media_type, object.size);
    return replacement_insert(steps->driver, entry, steps->now);
}

TEST(the_three_steps_give_what_one_offer_gives)
{
    for (size_t index = 0; spec_at(index) != NULL; index++) {
        uint64_t seed = index;

        rig_start(&rig, spec_at(index), 60 * KIB);
        rig_start(&twin, spec_at(index), 60 * KIB);
        for (int step = 0; step < 2000; step++) {
            struct object object = random_object(&seed);

            if (rig_request(&rig, object) == HIT)
                rig_request(&twin, object);
            else
                twin.held[object.number] = offer_in_steps(&twin, object);
            assert_quietly(memcmp(rig.held, twin.held, sizeof rig.held) == 0, "%s", spec_at(index));
        }
        rig_stop(&rig);
        rig_stop(&twin);
    }
}

TEST(reserved_bytes_cannot_be_given_to_another)
{
    rig_start(&rig, "lru", 10);
    rig_play(&rig, "ABC", 3);
    ck_assert(replacement_reserve(rig.driver, 0, 6, rig.now));
    ck_assert_pstr_eq(rig_evicted(&rig), "AB");
    ck_assert_int_eq(REQUEST(&rig, 'D', .size = 5), REFUSED);
    replacement_unreserve(rig.driver, 0, 6);
    ck_assert_int_eq(REQUEST(&rig, 'D', .size = 5), STORED);
    ck_assert_pstr_eq(rig_evicted(&rig), "");
    rig_stop(&rig);
}

TEST(growing_keeps_an_entry_in_its_place_and_may_evict_it)
{
    rig_start(&rig, "lru", 10);
    rig_play(&rig, "ABC", 3);
    replacement_update(rig.driver, &rig.entries['B'], 5, 0, 0, rig.now);
    ck_assert_pstr_eq(rig_evicted(&rig), "A");
    replacement_update(rig.driver, &rig.entries['B'], 8, 0, 0, rig.now);
    ck_assert_pstr_eq(rig_evicted(&rig), "B");
    rig_play(&rig, "D", 3);
    replacement_update(rig.driver, &rig.entries['D'], 11, 0, 0, rig.now);
    ck_assert_pstr_eq(rig_evicted(&rig), "D");
    rig_check_books(&rig, 0);
    rig_stop(&rig);
}

TEST(in_periodic_mode_a_full_cache_waits_for_the_sweep)
{
    start_with_removal("lru", 4, (struct removal_settings){REMOVAL_PERIODIC, HOUR, 0.5, false});
    rig_play(&rig, "ABCD", 1);
    rig_settle(&rig);
    ck_assert_int_eq(REQUEST(&rig, 'E', .size = 1), REFUSED);
    ck_assert_pstr_eq(rig_evicted(&rig), "");
    rig.now += HOUR;
    ck_assert(replacement_maintain(rig.driver, 1, rig.now));
    ck_assert_pstr_eq(rig_evicted(&rig), "A");
    ck_assert(!replacement_maintain(rig.driver, 1, rig.now));
    rig_play(&rig, "EF", 1);
    rig_settle(&rig);
    ck_assert_pstr_eq(rig_evicted(&rig), "B");
    rig_stop(&rig);
}

TEST(in_both_modes_it_evicts_on_demand_and_sweeps)
{
    start_with_removal("lru", 4, (struct removal_settings){REMOVAL_BOTH, HOUR, 0.5, false});
    rig_play(&rig, "ABCDE", 1);
    ck_assert_pstr_eq(rig_evicted(&rig), "A");
    rig.now += HOUR;
    rig_settle(&rig);
    ck_assert_pstr_eq(rig_evicted(&rig), "BC");
    rig_stop(&rig);
}

TEST(on_demand_it_sweeps_only_when_asked)
{
    start_with_removal("lru", 4, (struct removal_settings){REMOVAL_ON_DEMAND, HOUR, 0.5, false});
    rig_play(&rig, "ABCD", 1);
    rig.now += DAY;
    rig_settle(&rig);
    ck_assert_pstr_eq(rig_evicted(&rig), "");
    replacement_start_sweep(rig.driver);
    rig_settle(&rig);
    ck_assert_pstr_eq(rig_evicted(&rig), "AB");
    rig_stop(&rig);
}

TEST(expired_entries_go_first_and_make_way_for_any_newcomer)
{
    start_with_removal("gdsf", 4, (struct removal_settings){.expired_first = true});

    uint32_t soon = (uint32_t)(rig.now / SECOND) + 100;

    REQUEST(&rig, 'A', .size = 1);
    REQUEST(&rig, 'B', .size = 1, .expires = soon + 1);
    REQUEST(&rig, 'C', .size = 1, .expires = soon);
    REQUEST(&rig, 'D', .size = 1, .expires = soon);
    replacement_update(rig.driver, &rig.entries['D'], 1, 0, soon + 9999, rig.now);
    ck_assert_int_eq(REQUEST(&rig, 'E', .size = 2), REFUSED);
    rig.now += HOUR;
    ck_assert_int_eq(REQUEST(&rig, 'E', .size = 2), STORED);
    ck_assert_pstr_eq(rig_evicted(&rig), "CB");
    rig_stop(&rig);
}

TEST(each_partition_has_its_own_share_and_policy)
{
    rig_start(&rig, "lru", 4);
    add_media_partition();
    REQUEST(&rig, 'A', .size = 1, .type = "audio/ogg");
    REQUEST(&rig, 'B', .size = 1, .type = "Video/MP4; codecs=avc1");
    REQUEST(&rig, 'c', .size = 1, .type = "video/webm");
    rig_play(&rig, "dcAe", 1);
    ck_assert_pstr_eq(rig_evicted(&rig), "d");
    ck_assert_int_eq(REQUEST(&rig, 'F', .size = 3, .type = "audio/flac"), REFUSED);
    ck_assert_int_eq(REQUEST(&rig, 'G', .size = 1, .type = "audio/flac"), STORED);
    ck_assert_pstr_eq(rig_evicted(&rig), "A");
    rig_stop(&rig);
}

static void check_refused_partition(char *type, double share, char *spec, const char *expected)
{
    struct partition_settings partitions[] = {media, {&type, 1, share, spec}};
    struct failure failure;

    rig_start(&rig, "lru", 4);
    rig_play(&rig, "AB", 1);
    rig.settings.partitions = partitions;
    rig.settings.partition_count = COUNT_OF(partitions);
    ck_assert(!replacement_reconfigure(rig.driver, &rig.settings, &failure));
    ck_assert_msg(strstr(failure.message, expected) != NULL, "%s", failure.message);
    ck_assert_pstr_eq(rig_evict_all(&rig), "AB");
    rig.settings.partitions = NULL;
    rig_stop(&rig);
}

TEST(wrong_partitions_are_refused_and_change_nothing)
{
    check_refused_partition("text", 0.1, NULL, "is not a media type");
    check_refused_partition("vidoe/*", 0.1, NULL, "a star may follow");
    check_refused_partition("text/*", 0.6, NULL, "add up");
    check_refused_partition("text/*", 0.1, "lur", "unknown policy");
}

TEST(after_a_shrink_offers_are_refused_until_maintenance_catches_up)
{
    rig_start(&rig, "lru", 6);
    rig_play(&rig, "ABCDEF", 1);
    rig.settings.capacity = 2;
    rig_reconfigure(&rig);
    ck_assert_int_eq(REQUEST(&rig, 'G', .size = 1), REFUSED);
    ck_assert(replacement_maintain(rig.driver, 3, rig.now));
    ck_assert_pstr_eq(rig_evicted(&rig), "ABC");
    rig_settle(&rig);
    ck_assert_int_eq(REQUEST(&rig, 'G', .size = 1), STORED);
    ck_assert_pstr_eq(rig_evicted(&rig), "DE");
    rig_stop(&rig);
}

TEST(a_clock_that_steps_back_keeps_the_order_of_requests)
{
    rig_start(&rig, "keys:atime", 10);
    rig_play(&rig, "AB", 1);
    rig.now -= MINUTE;
    rig_play(&rig, "CA", 1);
    ck_assert_pstr_eq(rig_evict_all(&rig), "BCA");
    rig_stop(&rig);
}

/* What the daemon may do between judging an object and inserting it: anything. */
struct chaos {
    uint64_t seed;
    int64_t reserved[RIG_OBJECTS], all_reserved;
    bool arriving[RIG_OBJECTS];
};

static void change_settings(uint64_t *seed)
{
    rig.settings.policy = (char *)spec_at(random_next(seed) % policy_catalog_count);
    rig.settings.capacity = (int64_t)(random_next(seed) % 4) * 50 * KIB;
    rig.settings.removal = (struct removal_settings){random_next(seed) % 3, MINUTE, 0.8, false};
    rig.settings.removal.expired_first = random_next(seed) % 2;
    rig.settings.partitions = &media;
    rig.settings.partition_count = random_next(seed) % 2;
    rig_reconfigure(&rig);
}

static void continue_arrival(struct chaos *chaos, struct object object, uint64_t dice)
{
    struct policy_entry *entry = &rig.entries[object.number];

    if (dice < 50 && replacement_reserve(rig.driver, entry->media_type, KIB, rig.now)) {
        chaos->reserved[object.number] += KIB;
        chaos->all_reserved += KIB;
        return;
    }
    replacement_unreserve(rig.driver, entry->media_type, chaos->reserved[object.number]);
    chaos->all_reserved -= chaos->reserved[object.number];
    chaos->reserved[object.number] = 0;
    chaos->arriving[object.number] = false;
    entry->size += dice;
    rig.held[object.number] = dice < 90 && replacement_insert(rig.driver, entry, rig.now);
}

static void do_anything(struct chaos *chaos)
{
    struct object object = random_object(&chaos->seed);
    uint64_t dice = random_next(&chaos->seed) % 100;

    object.expires = dice % 3 == 0 ? 0 : (uint32_t)(rig.now / SECOND + (int64_t)dice);
    if (chaos->arriving[object.number]) {
        continue_arrival(chaos, object, dice);
    } else if (dice < 2) {
        replacement_shed(rig.driver, object.size, rig.now);
    } else if (dice < 10) {
        replacement_maintain(rig.driver, 8, rig.now);
    } else if (dice < 30 && rig.held[object.number]) {
        replacement_update(rig.driver, &rig.entries[object.number],
                           object.size * (int64_t)dice / 16, (float)dice, object.expires, rig.now);
    } else if (dice < 30) {
        chaos->arriving[object.number] =
            replacement_judge(rig.driver, rig_describe(&rig, object), rig.now);
    } else {
        rig_request(&rig, object);
    }
}

TEST(the_books_stay_right_whatever_the_order_of_calls)
{
    struct chaos chaos = {.seed = 1};

    rig_start(&rig, "lru", 100 * KIB);
    for (int step = 0; step < 100000; step++) {
        if (random_next(&chaos.seed) % 150 == 0)
            change_settings(&chaos.seed);

        struct replacement_usage before = replacement_usage(rig.driver);

        do_anything(&chaos);
        rig_check_books(&rig, chaos.all_reserved);
        assert_quietly(replacement_usage(rig.driver).used + chaos.all_reserved <=
                           MAX(before.capacity, before.used + before.reserved),
                       "over the capacity at step %d", step);
    }
    rig_stop(&rig);
}
