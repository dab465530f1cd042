/* Restarts, and changes of policy. */
#include "unit/policy/rig.h"

#define CAPACITY (150 * KIB)

static struct rig rig, twin;

static struct {
    struct buffer header;
    struct saved {
        ptrdiff_t number;
        char bytes[REPLACEMENT_SAVED_ENTRY_LIMIT];
        size_t length;
    } entries[RIG_OBJECTS];
    size_t count;
} snapshot;

static void keep(void *owner, struct policy_entry *entry, struct slice bytes)
{
    struct saved *saved = &snapshot.entries[snapshot.count++];

    saved->number = entry - ((struct rig *)owner)->entries;
    saved->length = bytes.length;
    memcpy(saved->bytes, bytes.data, bytes.length);
}

static void save(void)
{
    snapshot.count = 0;
    buffer_clear(&snapshot.header);
    replacement_save_header(rig.driver, &snapshot.header);
    replacement_save_entries(rig.driver, keep, &rig);
    ck_assert_int_eq(replacement_usage(rig.driver).used, 0);
}

static void restore_entries(void)
{
    for (const struct saved *saved = snapshot.entries; saved < snapshot.entries + snapshot.count;
         saved++) {
        struct slice bytes = {saved->bytes, saved->length};
        struct policy_entry *entry = &rig.entries[saved->number];

        assert_quietly(replacement_describe_saved(bytes, entry), "cannot read a saved entry");
        replacement_restore(rig.driver, entry, bytes, rig.now);
        rig.held[saved->number] = true;
    }
    rig_check_books(&rig, 0);
}

static void restart(const char *spec, int64_t capacity)
{
    int64_t now = rig.now;

    save();
    rig_stop(&rig);
    rig_start(&rig, spec, capacity);
    rig.now = now;
    ck_assert(replacement_restore_header(rig.driver, buffer_slice(&snapshot.header)));
    buffer_free(&snapshot.header);
}

static void overwrite_saved(size_t offset, uint64_t number, size_t width)
{
    for (size_t index = 0; index < width; index++)
        snapshot.entries[0].bytes[offset + index] = (char)(number >> 8 * index);
}

TEST(the_saved_form_has_wider_numbers_than_an_entry)
{
    enum {
        SIZE_OFFSET = 8,
        REFERENCES_OFFSET = 31
    };

    rig_start(&rig, "lfu", CAPACITY);
    rig_play(&rig, "A", 1);
    restart("lfu", CAPACITY);
    overwrite_saved(REFERENCES_OFFSET, 4 * (REFERENCE_LIMIT + 1), 3);
    restore_entries();
    rig_play(&rig, "A", 1);
    ck_assert_uint_eq(rig.entries['A'].references, REFERENCE_LIMIT);

    overwrite_saved(SIZE_OFFSET, SIZE_LIMIT + 2, 6);
    ck_assert(!replacement_describe_saved(
        (struct slice){snapshot.entries[0].bytes, snapshot.entries[0].length},
        &(struct policy_entry){0}));
    rig_stop(&rig);
}

static void change_policy(const char *spec)
{
    rig.settings.policy = (char *)spec;
    rig_reconfigure(&rig);
}

static void warm_up_both(const char *spec)
{
    rig_start(&rig, spec, CAPACITY);
    rig_start(&twin, spec, CAPACITY);
    rig_play_randomly(&rig, 1, 1500);
    rig_play_randomly(&twin, 1, 1500);
}

static void assert_same_order(const char *spec)
{
    ck_assert_int_gt(replacement_usage(twin.driver).entries, 10);
    ck_assert_msg(strcmp(rig_evict_all(&rig), rig_evict_all(&twin)) == 0, "%s differs", spec);
    rig_stop(&rig);
    rig_stop(&twin);
}

/* The newcomers were never seen before, because lists of evicted keys are not saved. */
static void continue_with_hits_and_newcomers(struct rig *continued)
{
    for (int number = 1; number < 40; number++) {
        if (continued->held[3 * number])
            REQUEST(continued, 3 * number);
        REQUEST(continued, RANDOM_OBJECTS + number, .size = 50 * number, .cost = 0.25F);
    }
}

TEST(a_restart_changes_no_decision)
{
    for (size_t index = 0; spec_at(index) != NULL; index++) {
        if (strcmp(spec_at(index), "auto") == 0)
            continue; /* it learns from evicted keys too; auto_test.c tests its restart */
        warm_up_both(spec_at(index));
        restart(spec_at(index), CAPACITY);
        restore_entries();
        ck_assert(!replacement_maintain(rig.driver, 0, rig.now));
        continue_with_hits_and_newcomers(&rig);
        continue_with_hits_and_newcomers(&twin);
        assert_same_order(spec_at(index));
    }
}

TEST(settings_that_keep_the_policy_change_no_decision)
{
    for (size_t index = 0; spec_at(index) != NULL; index++) {
        warm_up_both(spec_at(index));
        rig.settings.removal.comfort_level = 0.5;
        rig_reconfigure(&rig);
        rig_play_randomly(&rig, 2, 500);
        rig_play_randomly(&twin, 2, 500);
        assert_same_order(spec_at(index));
    }
}

static void hand_over(const char *spec, bool by_restart)
{
    if (by_restart) {
        restart(spec, CAPACITY);
        restore_entries();
    } else {
        change_policy(spec);
    }
    rig_settle(&rig);
}

TEST(recency_and_frequency_survive_a_stay_under_any_other_policy)
{
    for (size_t index = 0; index < policy_catalog_count; index++) {
        for (int variant = 0; variant < 4; variant++) {
            const char *spec = variant < 2 ? "lru" : "lfu";

            warm_up_both(spec);
            hand_over(spec_at(index), variant % 2);
            hand_over(spec, variant % 2);
            assert_same_order(spec_at(index));
        }
    }
}

TEST(a_change_of_policy_goes_in_slices_while_requests_go_on)
{
    rig_start(&rig, "gdsf", 5);
    rig_play(&rig, "AABCDE", 1);
    change_policy("lru");
    ck_assert(replacement_maintain(rig.driver, 1, rig.now));
    rig_play(&rig, "CF", 1);
    ck_assert_pstr_eq(rig_evicted(&rig), "B");
    rig_settle(&rig);
    ck_assert_pstr_eq(rig_evict_all(&rig), "ADECF");
    rig_stop(&rig);
}

TEST(many_changes_without_maintenance_lose_nothing)
{
    rig_start(&rig, "lru", CAPACITY);
    for (int change = 0; change < 600; change++) {
        change_policy(change % 2 ? "lru" : "fifo");
        REQUEST(&rig, 1 + change % 250, .size = 1);
    }
    restart("lru", CAPACITY);
    restore_entries();
    ck_assert_int_eq(replacement_usage(rig.driver).entries, 250);
    rig_stop(&rig);
}

TEST(what_is_requested_during_a_restore_stays_ahead)
{
    rig_start(&rig, "lru", 4);
    rig_play(&rig, "ABCD", 1);
    restart("lru", 3);
    rig_play(&rig, "E", 1);
    restore_entries();
    ck_assert_pstr_eq(rig_evicted(&rig), "");
    rig_settle(&rig);
    ck_assert_pstr_eq(rig_evicted(&rig), "AB");
    ck_assert_pstr_eq(rig_evict_all(&rig), "CDE");
    rig_stop(&rig);
}

TEST(after_a_crash_entries_come_back_as_newcomers)
{
    for (size_t index = 0; spec_at(index) != NULL; index++) {
        rig_start(&rig, spec_at(index), 10);
        for (int number = 1; number <= 12; number++) {
            replacement_restore(rig.driver, rig_describe(&rig, (struct object){number, .size = 1}),
                                SLICE(""), rig.now);
            rig.held[number] = true;
        }
        ck_assert_int_eq(replacement_usage(rig.driver).entries, 12);
        rig_settle(&rig);
        ck_assert_int_eq(replacement_usage(rig.driver).entries, 10);
        rig_stop(&rig);
    }
}

TEST(bytes_that_are_cut_short_or_of_another_version_are_refused)
{
    struct policy_entry entry = {0};

    rig_start(&rig, "gdsf", 4);
    rig_play(&rig, "A", 1);
    save();

    struct slice header = buffer_slice(&snapshot.header);
    struct slice saved = {snapshot.entries[0].bytes, snapshot.entries[0].length};

    for (size_t length = 0; length < header.length; length++)
        ck_assert(!replacement_restore_header(rig.driver, slice_first(header, length)));
    snapshot.header.memory[0]++;
    ck_assert(!replacement_restore_header(rig.driver, header));
    ck_assert(!replacement_describe_saved(slice_first(saved, saved.length - 1), &entry));
    ck_assert(!replacement_describe_saved(slice_first(saved, 20), &entry));
    buffer_free(&snapshot.header);
    rig_stop(&rig);
}

TEST(a_damaged_history_cannot_break_a_policy)
{
    enum {
        HISTORY_OFFSET = 24
    };
    uint64_t seed = 1;

    for (size_t index = 0; spec_at(index) != NULL; index++) {
        rig_start(&rig, spec_at(index), CAPACITY);
        rig_play_randomly(&rig, 1, 500);
        restart(spec_at(index), CAPACITY);
        for (struct saved *saved = snapshot.entries; saved < snapshot.entries + snapshot.count;
             saved++) {
            size_t offset = HISTORY_OFFSET + random_next(&seed) % (saved->length - HISTORY_OFFSET);
            struct policy_entry *entry = &rig.entries[saved->number];
            struct slice bytes = {saved->bytes, saved->length};

            replacement_describe_saved(bytes, entry);
            saved->bytes[offset] = (char)random_next(&seed);
            replacement_restore(rig.driver, entry, bytes, rig.now);
            rig.held[saved->number] = true;
        }
        rig_settle(&rig);
        rig_play_randomly(&rig, 2, 500);
        rig_check_books(&rig, 0);
        rig_evict_all(&rig);
        ck_assert_int_eq(replacement_usage(rig.driver).used, 0);
        rig_stop(&rig);
    }
}
