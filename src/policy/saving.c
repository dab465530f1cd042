/*
 * The driver's state as bytes, all little-endian. The header is a version, a count, and for each
 * partition its identity and its policy's own state. For an entry see put_entry().
 */
#include "policy/driver.h"

#define FORMAT_VERSION 1
#define NO_IDENTITY 0

void replacement_save_header(const struct replacement *replacement, struct buffer *header)
{
    struct buffer state = {0};

    bytes_put(header, FORMAT_VERSION, 4);
    bytes_put(header, replacement->layout.partition_count, 1);
    for (size_t index = 0; index < replacement->layout.partition_count; index++) {
        const struct partition *partition = replacement->layout.partitions[index];

        buffer_clear(&state);
        if (partition->policy->methods->save != NULL)
            partition->policy->methods->save(partition->policy, &state);
        bytes_put(header, partition->identity, 8);
        bytes_put_slice(header, buffer_slice(&state));
    }
    buffer_free(&state);
}

static void restore_state(struct partition *partition, struct slice state)
{
    struct byte_reader input = {.rest = state};

    if (partition->policy->methods->restore != NULL)
        partition->policy->methods->restore(partition->policy, &input);
    partition->restored = true;
}

bool replacement_restore_header(struct replacement *replacement, struct slice header)
{
    const struct layout *layout = &replacement->layout;
    struct byte_reader input = {.rest = header};
    uint64_t version = bytes_get(&input, 4);
    size_t count = bytes_get(&input, 1);
    uint64_t identities[COUNT_OF(layout->partitions)];
    struct slice states[COUNT_OF(layout->partitions)];

    if (version != FORMAT_VERSION || count > COUNT_OF(states))
        return false;
    for (size_t index = 0; index < count; index++) {
        identities[index] = bytes_get(&input, 8);
        states[index] = bytes_get_slice(&input);
    }
    if (input.overrun || input.rest.length > 0)
        return false;
    for (size_t index = 0; index < count && index < layout->partition_count; index++) {
        if (layout->partitions[index]->identity == identities[index])
            restore_state(layout->partitions[index], states[index]);
    }
    return true;
}

static void put_float(struct buffer *output, float real)
{
    uint32_t bits;

    memcpy(&bits, &real, sizeof bits);
    bytes_put(output, bits, sizeof bits);
}

static float get_float(struct byte_reader *input)
{
    uint32_t bits = (uint32_t)bytes_get(input, sizeof bits);
    float real;

    memcpy(&real, &bits, sizeof real);
    return __builtin_isfinite(real) ? real : 0;
}

static void put_entry(struct buffer *output, const struct policy_entry *entry, uint64_t identity,
                      bool with_rank)
{
    bytes_put(output, entry->key, 8);
    bytes_put(output, entry->size, 6);
    bytes_put(output, entry->media_type, 2);
    put_float(output, entry->cost);
    bytes_put(output, entry->expires, 4);
    bytes_put(output, entry->accessed, 7);
    bytes_put(output, entry->references, 3);
    bytes_put(output, identity, 8);
    bytes_put(output, entry->group, 1);
    if (with_rank) {
        bytes_put_real(output, entry->rank);
        put_float(output, entry->rank_remainder);
    }
}

static bool get_entry(struct slice saved, struct policy_entry *entry, uint64_t *identity)
{
    struct byte_reader input = {.rest = saved};

    entry->key = bytes_get(&input, 8);
    uint64_t size = bytes_get(&input, 6);
    entry->size = size <= SIZE_LIMIT ? size : 0;
    entry->media_type = bytes_get(&input, 2);
    entry->cost = get_float(&input);
    entry->expires = (uint32_t)bytes_get(&input, 4);
    entry->accessed = bytes_get(&input, 7);
    uint64_t references = bytes_get(&input, 3);
    entry->references = MIN(references, REFERENCE_LIMIT);
    *identity = bytes_get(&input, 8);
    entry->group = bytes_get(&input, 1);
    if (input.rest.length > 0) {
        entry->rank = bytes_get_real(&input);
        entry->rank_remainder = get_float(&input);
    }
    return !input.overrun && input.rest.length == 0 && entry->size > 0 && entry->references > 0 &&
           entry->accessed <= TIME_LIMIT;
}

static void save_partition(struct replacement *replacement, struct partition *partition,
                           uint64_t identity, replacement_save_visit *visit, void *owner)
{
    struct policy *policy = partition->policy;
    struct buffer saved = {0};

    while (policy->count > 0) {
        struct policy_entry *entry = policy->methods->last(policy);

        buffer_clear(&saved);
        put_entry(&saved, entry, identity, policy->methods->saves_rank);
        ENSURE(buffer_length(&saved) <= REPLACEMENT_SAVED_ENTRY_LIMIT);
        replacement_remove(replacement, entry);
        visit(owner, entry, buffer_slice(&saved));
    }
    buffer_free(&saved);
}

void replacement_save_entries(struct replacement *replacement, replacement_save_visit *visit,
                              void *owner)
{
    for (size_t index = 0; index < replacement->layout.partition_count; index++) {
        struct partition *partition = replacement->layout.partitions[index];

        save_partition(replacement, partition, partition->identity, visit, owner);
    }
    for (size_t index = 0; index < replacement->retired_count; index++)
        save_partition(replacement, replacement->retired[index], NO_IDENTITY, visit, owner);
    save_partition(replacement, replacement->waiting_room, NO_IDENTITY, visit, owner);
    ENSURE(replacement->entries == 0 && replacement->used == 0);
}

bool replacement_describe_saved(struct slice saved, struct policy_entry *entry)
{
    struct policy_entry read = {0};
    uint64_t identity;

    if (!get_entry(saved, &read, &identity))
        return false;
    entry->key = read.key;
    entry->size = read.size;
    entry->media_type = read.media_type;
    entry->cost = read.cost;
    entry->expires = read.expires;
    return true;
}

static void take_history(struct policy_entry *entry, const struct policy_entry *read)
{
    entry->accessed = read->accessed;
    entry->references = read->references;
    entry->group = read->group;
    entry->rank = read->rank;
    entry->rank_remainder = read->rank_remainder;
}

void replacement_restore(struct replacement *replacement, struct policy_entry *entry,
                         struct slice saved, int64_t now)
{
    struct partition *partition = partition_for(replacement, entry->media_type);
    struct policy_entry read = {0};
    uint64_t identity;

    ENSURE(entry->home == 0 && entry->size > 0);
    entry->cost = sound_cost(entry->cost);
    if (get_entry(saved, &read, &identity)) {
        bool native = partition->restored && identity == partition->identity;

        take_history(entry, &read);
        replacement->latest = MAX(replacement->latest, (int64_t)entry->accessed);
        partition_adopt(native ? partition : replacement->waiting_room, entry, native);
    } else {
        entry->references = 1;
        entry_clear_place(entry);
        driver_stamp(replacement, partition, entry, now);
        partition_add(partition, entry);
    }
    replacement->used += (int64_t)entry->size;
    replacement->entries++;
    driver_report(replacement, WHAT_IF_RESTORED, entry);
}
