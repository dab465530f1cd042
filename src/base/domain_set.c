#include "base/domain_set.h"

#include "base/address.h"
#include "base/hash.h"

#define NAME_LIMIT 253

enum reach {
    REACH_ITSELF = 1,
    REACH_BELOW = 2,
};

struct slot {
    const char *name; /* inside a pattern; NULL in a free slot */
    uint32_t hash;
    uint8_t length, reach;
};

struct domain_set {
    char **patterns;
    size_t count;
    struct slot *slots; /* open addressing, at most half full */
    size_t slot_count;  /* a power of two */
};

static void resize(struct domain_set *set, size_t slot_count)
{
    struct slot *slots = allocate(slot_count * sizeof *slots);

    for (size_t old = 0; old < set->slot_count; old++) {
        if (set->slots[old].name == NULL)
            continue;
        size_t index = set->slots[old].hash;
        while (slots[index & (slot_count - 1)].name != NULL)
            index++;
        slots[index & (slot_count - 1)] = set->slots[old];
    }
    free(set->slots);
    set->slots = slots;
    set->slot_count = slot_count;
    set->patterns = reallocate(set->patterns, slot_count / 2, sizeof *set->patterns);
}

struct domain_set *domain_set_create(void)
{
    struct domain_set *set = allocate(sizeof *set);

    resize(set, 16);
    return set;
}

void domain_set_destroy(struct domain_set *set)
{
    if (set == NULL)
        return;
    for (size_t index = 0; index < set->count; index++)
        free(set->patterns[index]);
    free(set->patterns);
    free(set->slots);
    free(set);
}

/* Returns the slot that holds the name, or the free one where it belongs. */
static struct slot *find_slot(const struct domain_set *set, struct slice name)
{
    uint32_t hash = (uint32_t)hash_bytes(name, 0);

    for (size_t index = hash;; index++) {
        struct slot *slot = &set->slots[index & (set->slot_count - 1)];
        if (slot->name == NULL ||
            (slot->hash == hash && slice_equals((struct slice){slot->name, slot->length}, name)))
            return slot;
    }
}

/* Writes the name in lower case with no final dot. Of one that is too long, the end counts. */
static struct slice normalise(struct slice name, char copy[NAME_LIMIT + 2])
{
    if (slice_ends_with(name, SLICE(".")))
        name.length--;
    name = slice_skip(name, name.length - MIN(name.length, NAME_LIMIT + 2));
    for (size_t index = 0; index < name.length; index++)
        copy[index] = ascii_lower(name.data[index]);
    return (struct slice){copy, name.length};
}

static bool is_host_name(struct slice name)
{
    struct address literal;
    char previous = '.';

    for (size_t index = 0; index < name.length; previous = name.data[index++]) {
        char byte = name.data[index];
        bool is_plain = (byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') ||
                        byte == '-' || byte == '_';
        if (!is_plain && (byte != '.' || previous == '.'))
            return address_parse(name, &literal);
    }
    return previous != '.' && name.length <= NAME_LIMIT;
}

static bool refuse_pattern(struct slice pattern, struct failure *failure)
{
    const char *advice = "write one like \"example.org\", \".example.org\" or \"*.example.org\"";

    for (size_t index = 0; index < pattern.length; index++)
        if ((unsigned char)pattern.data[index] >= 0x80)
            advice = "write an international name in its ASCII form, which starts with xn--";
    return fail(failure, "\"%.*s\" is not a domain; %s", SLICE_PRINT(slice_first(pattern, 80)),
                advice);
}

bool domain_set_add(struct domain_set *set, struct slice pattern, struct failure *failure)
{
    char copy[NAME_LIMIT + 2];
    struct slice normal = normalise(slice_trim(pattern), copy);
    size_t prefix =
        slice_starts_with(normal, SLICE("*.")) ? 2 : slice_starts_with(normal, SLICE("."));
    uint8_t reach = (prefix != 2 ? REACH_ITSELF : 0) | (prefix != 0 ? REACH_BELOW : 0);
    struct slice name = slice_skip(normal, prefix);

    if (pattern.length > sizeof copy || !is_host_name(name))
        return refuse_pattern(pattern, failure);
    if (set->count == set->slot_count / 2)
        resize(set, 2 * set->slot_count);

    struct slot *slot = find_slot(set, name);
    if ((slot->reach & reach) == reach)
        return true;
    set->patterns[set->count] = slice_to_string(normal);
    *slot = (struct slot){set->patterns[set->count++] + prefix, (uint32_t)hash_bytes(name, 0),
                          (uint8_t)name.length, slot->reach | reach};
    return true;
}

bool domain_set_contains(const struct domain_set *set, struct slice host)
{
    char copy[NAME_LIMIT + 2];

    if (domain_set_count(set) == 0)
        return false;
    enum reach wanted = REACH_ITSELF;
    for (struct slice name = normalise(host, copy); name.length > 0; slice_cut(&name, '.')) {
        if (find_slot(set, name)->reach & wanted)
            return true;
        wanted = REACH_BELOW;
    }
    return false;
}

size_t domain_set_count(const struct domain_set *set)
{
    return set != NULL ? set->count : 0;
}

const char *domain_set_pattern(const struct domain_set *set, size_t index)
{
    ENSURE(index < set->count);
    return set->patterns[index];
}
