#include "sim/key_map.h"

struct __attribute__((packed, aligned(4))) key_slot {
    uint64_t key;
    uint32_t value; /* 0: the slot is free */
};

void key_map_free(struct key_map *map)
{
    free(map->slots);
    *map = (struct key_map){0};
}

static struct key_slot *slot_for(const struct key_map *map, uint64_t key)
{
    size_t mask = map->capacity - 1, index = key & mask;

    while (map->slots[index].value != 0 && map->slots[index].key != key)
        index = (index + 1) & mask;
    return &map->slots[index];
}

uint32_t key_map_get(const struct key_map *map, uint64_t key)
{
    return map->count > 0 ? slot_for(map, key)->value : 0;
}

static void grow(struct key_map *map)
{
    struct key_map old = *map;

    map->capacity = MAX(2 * old.capacity, 64);
    map->slots = allocate(map->capacity * sizeof *map->slots);
    for (size_t index = 0; index < old.capacity; index++) {
        if (old.slots[index].value != 0)
            *slot_for(map, old.slots[index].key) = old.slots[index];
    }
    free(old.slots);
}

void key_map_set(struct key_map *map, uint64_t key, uint32_t value)
{
    if (4 * map->count >= 3 * map->capacity)
        grow(map);

    struct key_slot *slot = slot_for(map, key);

    map->count += slot->value == 0;
    *slot = (struct key_slot){key, value};
}
