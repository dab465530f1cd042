/*
 * Whatever saved state a policy is given, it goes on working and accounts for every entry.
 * The input is a byte that picks the policy, and then a saved index as src/cache/index_file.c
 * writes it.
 */
#include "base/bytes.h"
#include "base/clock.h"
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"
#include "policy/catalog.h"
#include "policy/driver.h"

#define ENTRY_LIMIT 64
#define NEWCOMERS 8

struct run {
    struct replacement *replacement;
    struct policy_entry entries[ENTRY_LIMIT + NEWCOMERS];
    bool held[ENTRY_LIMIT + NEWCOMERS];
    size_t count;
};

static void let_go(void *owner, struct policy_entry *entry)
{
    struct run *run = owner;

    ENSURE(run->held[entry - run->entries]);
    run->held[entry - run->entries] = false;
}

static void let_go_saved(void *owner, struct policy_entry *entry, struct slice saved)
{
    /* A state from the year 3111 runs out of access times, and the next start drops those. */
    ENSURE(replacement_describe_saved(saved, &(struct policy_entry){0}) ||
           entry->accessed > TIME_LIMIT);
    let_go(owner, entry);
}

static bool has_key(const struct run *run, uint64_t key)
{
    for (size_t index = 0; index < run->count; index++)
        if (run->entries[index].key == key)
            return true;
    return false;
}

static void restore_entries(struct run *run, struct byte_reader *reader)
{
    while (reader->rest.length > 0 && !reader->overrun && run->count < ENTRY_LIMIT) {
        struct policy_entry *entry = &run->entries[run->count];
        bytes_get(reader, 8); /* its place in the spool */
        struct slice saved = bytes_take(reader, bytes_get(reader, 1));

        if (replacement_describe_saved(saved, entry) && !has_key(run, entry->key)) {
            run->held[run->count++] = true;
            replacement_restore(run->replacement, entry, saved, FUZZ_NOW);
        }
    }
}

static void serve_requests(struct run *run)
{
    for (size_t index = 0; index < run->count; index += 2)
        if (run->held[index])
            replacement_hit(run->replacement, &run->entries[index], FUZZ_NOW);
    while (replacement_maintain(run->replacement, ENTRY_LIMIT, FUZZ_NOW))
        continue;
    for (uint64_t key = 1; key <= NEWCOMERS; key++) {
        struct policy_entry *entry = &run->entries[run->count];
        if (has_key(run, key))
            continue;
        *entry = (struct policy_entry){.key = key, .size = 200 * KIB, .cost = 1};
        run->held[run->count++] = replacement_offer(run->replacement, entry, FUZZ_NOW + SECOND);
    }
}

static void check_accounts(const struct run *run)
{
    struct replacement_usage usage = replacement_usage(run->replacement);

    ENSURE(usage.used <= usage.capacity);
    for (size_t index = 0; index < run->count; index++) {
        usage.entries -= run->held[index];
        usage.used -= run->held[index] ? (int64_t)run->entries[index].size : 0;
    }
    ENSURE(usage.entries == 0 && usage.used == 0);
}

FUZZ_TARGET(policy_state)
{
    struct byte_reader reader = {.rest = input};
    const char *policy = policy_catalog[bytes_get(&reader, 1) % policy_catalog_count].name;
    struct replacement_settings settings = {
        .policy = (char *)policy,
        .capacity = MIB,
        .media_rate = MIB,
        .removal = {.interval = MINUTE, .comfort_level = 0.9, .expired_first = true}};
    struct failure failure;
    struct run run = {0};

    run.replacement = replacement_create(&settings, let_go, &run, &failure);
    if (run.replacement == NULL)
        return;            /* the policy needs options */
    bytes_get(&reader, 4); /* the index's version */
    if (replacement_restore_header(run.replacement, bytes_get_slice(&reader)))
        restore_entries(&run, &reader);
    serve_requests(&run);
    check_accounts(&run);
    replacement_save_entries(run.replacement, let_go_saved, &run);
    check_accounts(&run);
    replacement_destroy(run.replacement);
}
