#include "unit/policy/rig.h"

static void note_eviction(void *owner, struct policy_entry *entry)
{
    struct rig *rig = owner;
    ptrdiff_t number = entry - rig->entries;

    assert_quietly(rig->held[number], "%s evicted what it did not hold", rig->settings.policy);
    rig->held[number] = false;
    if (rig->evicted_count < RIG_OBJECTS)
        rig->evicted[rig->evicted_count++] = (char)number;
    memset(entry, 0xa5, sizeof *entry); /* as if freed */
}

void rig_start(struct rig *rig, const char *spec, int64_t capacity)
{
    struct failure failure = {""};

    *rig = (struct rig){
        .settings = {.policy = (char *)spec, .capacity = capacity, .objective = OBJECTIVE_HITS},
        .now = 20000 * DAY,
    };
    rig->driver = replacement_create(&rig->settings, note_eviction, rig, &failure);
    ck_assert_msg(rig->driver != NULL, "%s", failure.message);
}

void rig_stop(struct rig *rig)
{
    replacement_destroy(rig->driver);
}

void rig_reconfigure(struct rig *rig)
{
    struct failure failure = {""};

    assert_quietly(replacement_reconfigure(rig->driver, &rig->settings, &failure), "%s",
                   failure.message);
}

void rig_settle(struct rig *rig)
{
    ck_assert(!replacement_maintain(rig->driver, 4 * RIG_OBJECTS, rig->now));
}

static uint64_t key_of(struct object object)
{
    return hash_number((uint64_t)object.version << 32 | (uint64_t)object.number);
}

struct policy_entry *rig_describe(struct rig *rig, struct object object)
{
    rig->entries[object.number] = (struct policy_entry){
        .key = key_of(object),
        .size = (uint64_t)object.size,
        .media_type = media_type_code(slice_from(object.type != NULL ? object.type : "")),
        .cost = object.cost,
        .expires = object.expires,
    };
    return &rig->entries[object.number];
}

enum outcome rig_request(struct rig *rig, struct object object)
{
    struct policy_entry *entry = &rig->entries[object.number];

    rig->now += SECOND;
    if (rig->held[object.number] && entry->key == key_of(object)) {
        replacement_hit(rig->driver, entry, rig->now);
        return HIT;
    }
    if (rig->held[object.number])
        replacement_remove(rig->driver, entry);
    rig->held[object.number] = replacement_offer(rig->driver, rig_describe(rig, object), rig->now);
    return rig->held[object.number] ? STORED : REFUSED;
}

void rig_play(struct rig *rig, const char *letters, int64_t size)
{
    for (; *letters != '\0'; letters++)
        REQUEST(rig, *letters, .size = size);
}

struct object random_object(uint64_t *seed)
{
    static const char *const types[] = {"video/mp4", "audio/ogg", "image/png", "text/html"};
    double fraction = random_fraction(seed);
    int number = 1 + (int)(RANDOM_OBJECTS * fraction * fraction);
    uint64_t traits = (uint64_t)number;
    struct object object = {.number = number};

    object.size = INT64_C(1) << (4 + random_next(&traits) % 11);
    if (number % 3 != 0) /* the others tie */
        object.size += (int64_t)(random_next(&traits) % (uint64_t)object.size);
    object.cost = (float)(0.01 + 0.5 * random_fraction(&traits));
    object.type = types[random_next(&traits) % COUNT_OF(types)];
    return object;
}

void rig_play_randomly(struct rig *rig, uint64_t seed, int requests)
{
    for (; requests > 0; requests--)
        rig_request(rig, random_object(&seed));
}

const char *rig_evicted(struct rig *rig)
{
    rig->evicted[rig->evicted_count] = '\0';
    rig->evicted_count = 0;
    return rig->evicted;
}

const char *rig_evict_all(struct rig *rig)
{
    rig_evicted(rig);
    replacement_shed(rig->driver, INT64_MAX, rig->now);
    return rig_evicted(rig);
}

void rig_check_books(const struct rig *rig, int64_t reserved)
{
    struct replacement_usage usage = replacement_usage(rig->driver);
    int64_t entries = 0, used = 0;

    for (size_t number = 0; number < RIG_OBJECTS; number++) {
        entries += rig->held[number];
        used += rig->held[number] ? (int64_t)rig->entries[number].size : 0;
    }
    assert_quietly(usage.entries == entries && usage.used == used && usage.reserved == reserved,
                   "the books are wrong under %s", rig->settings.policy);
}

const char *spec_at(size_t index)
{
    static const char *const with_options[] = {
        "keys:random",
        "keys:type,latency,etime",
        "lru:threshold=4KiB",
        "gdsf:cost=latency,size=log",
        "generational:young=auto,history",
        "generational:generations=4,by=bytes",
        "gp2a:entries=20",
        "tdif:threshold=200ms,pool=50%",
        NULL,
    };

    if (index >= policy_catalog_count)
        return with_options[index - policy_catalog_count];
    if (strcmp(policy_catalog[index].name, "keys") == 0)
        return "keys:log2size,atime";
    return policy_catalog[index].name;
}
